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
EXAMPLES = [
    code for text in PAGES.values() for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL)
]


@pytest.mark.parametrize("code", EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_python_example_runs_and_prints(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


def test_every_public_name_exists_and_is_documented():
    text = "".join(PAGES.values())
    for module in (fastlra, plots):
        for name in module.__all__:
            assert callable(getattr(module, name))
            assert f"`{name}" in text, name
