"""Facts of Excel's format."""

import re

EXCEL_ROWS, EXCEL_COLUMNS = 1_048_576, 16_384
MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"


_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")


def unescaped_text(text: str) -> str:
    """Excel spells a control character as _x000D_."""
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
