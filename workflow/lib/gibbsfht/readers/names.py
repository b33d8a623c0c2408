"""What a column's name says of it, where no format has the last word."""

import re

LOGARITHM = re.compile(r"(^|[\W_])(log|ln)($|[\W_\d]|[wpl])|^log(?!i[cst])", re.I)
CHAIN = re.compile(r"[._]?(chain|walker|ensemble)([_ .]?(id|index))?_*", re.I)
COUNTER = re.compile(
    r"[._]?(index|idx|id|row|draw|sample|particle|it|iter|iteration|step|timestep|frame|time|t|"
    r"state|gen|ncall|nlive|level_\d)( ?[(\[].*[)\]])?",
    re.I,
)
LOG_DENSITY = re.compile(
    r"lp|(minus|neg|-)?[_ ]?(log|ln)[_ .-]?(l|p|like|likelihood|lkl|post|posterior|prior|prob|"
    r"probability|density)(__.*)?|chi2(_.*)?|post|posterior|prior|like|joint|deviance|.*likelihood",
    re.I,
)
SAMPLERS_OWN = re.compile(
    rf".*__|{LOG_DENSITY.pattern}|(log|ln)[_ .-]?(vol|z|zerr|l_birth)|log_lik([.\[].*)?|diverging",
    re.I,
)
BIAS = re.compile(r".*\.(r?bias|rct|work|acc|force2|neff|zed|nker|\w+_(cntr|kappa|work))")
_WEIGHT = re.compile(r"\.?((log|ln)[_ .-]?(w|wts?|weights?)|weights?|multiplicity)", re.I)


def is_weight(name: str) -> bool:
    return bool(_WEIGHT.fullmatch(name))


def is_bookkeeping(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_WEIGHT, SAMPLERS_OWN, COUNTER))
