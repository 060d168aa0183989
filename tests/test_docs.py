import re
from pathlib import Path

import pytest

import fastlra
from fastlra import plots

ROOT = Path(__file__).parents[1]
PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "```python" in text])
def test_a_pages_python_examples_run_in_order_and_print(page, capsys):
    names = {}
    for code in re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL):
        exec(code, names)
    printed = capsys.readouterr().out
    assert printed
    assert not re.search("invalid:|infeasible:|failed:", printed)


def test_every_public_name_exists_and_is_documented():
    text = "".join(PAGES.values())
    for module in (fastlra, plots):
        for name in module.__all__:
            assert callable(getattr(module, name))
            assert f"`{name}" in text, name
