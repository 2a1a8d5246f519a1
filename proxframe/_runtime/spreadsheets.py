"""What a CSV file needs so that a spreadsheet shows its text as it is."""

import re

# A spreadsheet that splits at semicolons or tabs heeds no quotes that follow a comma.
_BEFORE_A_FORMULA = re.compile(r'(?<![^;\t\r\n])(?=[ "]*(?:[=@]|[+-](?!\d+\.?\d*(?:;|\Z))))')


def without_formulas(name: object) -> str:
    """Put an apostrophe wherever a name, or a part of it, could be run as a formula."""
    return _BEFORE_A_FORMULA.sub("'", str(name))


def encoding_for_excel(content: str) -> str:
    """Return the encoding of a file. Excel needs the mark to read anything beyond ASCII."""
    return "ascii" if content.isascii() else "utf-8-sig"
