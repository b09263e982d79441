"""A formula's tree in TeX, which shows how it was read. No character of the user's passes but digits and letters."""

from mifb_core.problems.formula.parser import Node

_SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(5)
_BINDING = {"+": _SUM, "-": _SUM, "negative": _SIGNED, "*": _PRODUCT, "/": _PRODUCT, "^": _POWER}
_AROUND = {"sqrt": r"\sqrt{%s}", "abs": r"\left|%s\right|", "atan": r"\arctan\left(%s\right)"}


def _binding(tree: Node) -> int:
    if tree.kind == "number":
        return _PRODUCT if "e" in tree.text.lower() else _ATOM
    return _BINDING.get(tree.kind, _ATOM)


def _operand(tree: Node, least: int) -> str:
    return tex(tree) if _binding(tree) >= least else rf"\left({tex(tree)}\right)"


def tex(tree: Node) -> str:
    match tree.kind, *tree.operands:
        case ("number",):
            digits, _, exponent = tree.text.lower().partition("e")
            return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits
        case ("letter",):
            return tree.text
        case ("+" | "-" as sign, Node() as left, Node() as right):
            return f"{tex(left)} {sign} {_operand(right, _PRODUCT)}"
        case ("negative", Node() as operand):
            return f"-{_operand(operand, _PRODUCT)}"
        case ("*", Node() as left, Node() as right):
            second = _operand(right, _PRODUCT)
            # Side by side, 2 and ½ would read as two and a half.
            between = r" \cdot " if second.startswith((*"0123456789.", r"\frac")) else r"\,"
            return f"{_operand(left, _SIGNED)}{between}{second}"
        case ("/", Node() as left, Node() as right):
            return rf"\frac{{{tex(left)}}}{{{tex(right)}}}"
        case ("^", Node() as left, Node() as right):
            return f"{{{_operand(left, _ATOM)}}}^{{{tex(right)}}}"
    return _AROUND.get(tree.kind, rf"\{tree.kind}\left(%s\right)") % ", ".join(map(tex, tree.operands))
