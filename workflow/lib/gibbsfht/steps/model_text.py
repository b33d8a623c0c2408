"""A regime's model in a sentence or two, for the summary."""

from typing import Any

_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def model_text(model: dict[str, Any]) -> str:
    sides = " × ".join(map(str, model.get("shape", ())))
    if "file" in model:
        kind = f"A lattice of {sides} sites" if sides else "A potential"
        given = ", ".join(f"{key} = {value}" for key, value in model.get("parameters", {}).items())
        return f"{kind} from {model['file']}" + (f", with {given}." if given else ".")
    if "mass2" in model:
        return (
            f"The φ⁴ model on {sides} periodic sites, with m² = {model['mass2']:g} and coupling "
            f"{model['coupling']:g}."
        )
    if "lambda_over_h" in model:
        well = _polynomial(model["onsite"], "x") if "onsite" in model else "(1 − x²)²"
        twice = ", and each bond counted twice" if model["bond_count"] == 2 else ""
        return (
            f"The Ginzburg-Landau model on {sides} periodic sites, with λ/h = "
            f"{model['lambda_over_h']:g}, the on-site energy {well}, a cubic term of "
            f"{model['cubic']:g}{twice}."
        )
    symbol = "x" if model["components"] == 1 else "|x|"
    parts = [f"the on-site energy {_polynomial(model['onsite'], symbol)}"]
    parts += [f"{key} {_value(model[key])}" for key in ("stiffness", "boundary")]
    if model["components"] > 1:
        parts.insert(0, f"{model['components']} components")
    if model["field"]:
        parts.append(f"field {_value(model['field'])}")
    if model.get("given"):
        parts.append(f"the pinned values {_value(model['given'])}")
    return f"A lattice of {sides} sites, with {'; '.join(parts)}."


def _polynomial(coefficients: Any, symbol: str) -> str:
    if isinstance(coefficients, str) or isinstance(coefficients[0], list):
        return _value(coefficients)
    terms = []
    for power, factor in enumerate(coefficients):
        if factor:
            size = "" if abs(factor) == 1 and power else f"{abs(factor):g}"
            exponent = str(power).translate(_SUPERSCRIPTS) if power > 1 else ""
            terms.append(f"{'−' if factor < 0 else '+'} {size}{symbol if power else ''}{exponent}")
    return " ".join(terms).removeprefix("+ ")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{_value(own)} at ({key})" for key, own in value.items())
    if isinstance(value, list):
        is_short = len(str(value)) < 60
        return f"[{', '.join(map(_value, value))}]" if is_short else "given site by site"
    if isinstance(value, str):
        return f"from {value}" if "." in value else value
    return f"{value:g}"
