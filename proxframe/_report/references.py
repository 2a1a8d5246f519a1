"""The publications that a methods paragraph can cite, by author and year."""

import re
from collections.abc import Iterable

_KNOWN = (
    "Aitchison, J. (1982). The statistical analysis of compositional data. Journal of the Royal "
    "Statistical Society, Series B, 44(2), 139–160.",
    "Benjamini, Y., & Hochberg, Y. (1995). Controlling the false discovery rate: A practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society, Series B, "
    "57(1), 289–300.",
    "Dempster, A. P., Laird, N. M., & Rubin, D. B. (1977). Maximum likelihood from incomplete data "
    "via the EM algorithm. Journal of the Royal Statistical Society, Series B, 39(1), 1–22.",
    "Liu, H., Han, F., Yuan, M., Lafferty, J., & Wasserman, L. (2012). High-dimensional "
    "semiparametric Gaussian copula graphical models. Annals of Statistics, 40(4), 2293–2326.",
    "Olsson, U. (1979). Maximum likelihood estimation of the polychoric correlation coefficient. "
    "Psychometrika, 44(4), 443–460.",
    "Zhang, Y., Zhang, N., Sun, D., & Toh, K.-C. (2020). A proximal point dual Newton algorithm "
    "for solving group graphical Lasso problems. SIAM Journal on Optimization, 30(3), 2197–2220.",
    "Zou, H., & Li, R. (2008). One-step sparse estimates in nonconcave penalized likelihood "
    "models. Annals of Statistics, 36(4), 1509–1533.",
    "Foygel, R., & Drton, M. (2010). Extended Bayesian information criteria for Gaussian graphical "
    "models. Advances in Neural Information Processing Systems, 23, 604–612.",
    "Liu, H., Roeder, K., & Wasserman, L. (2010). Stability approach to regularization selection "
    "(StARS) for high dimensional graphical models. Advances in Neural Information Processing "
    "Systems, 23, 1432–1440.",
    "Olsson, U., Drasgow, F., & Dorans, N. J. (1982). The polyserial correlation coefficient. "
    "Psychometrika, 47(3), 337–347.",
)


def citation_of(reference: str) -> str:
    """Return a reference by author and year, as in "Li & Chen, 2020"."""
    if not (parts := re.match(r"(.+?) \((\d{4}[a-z]?)\)", reference)):
        return reference.rstrip(".")
    names = re.findall(r"(?:^|, (?:& )?)([^,&]+), [^,]+", parts[1]) or [parts[1]]
    return f"{' & '.join(names) if len(names) < 3 else names[0] + ' et al.'}, {parts[2]}"


def references_in(text: str, further: Iterable[str]) -> list[str]:
    """Return those that a text cites, of the known ones and of some further ones."""
    return sorted({each for each in (*_KNOWN, *further) if f"({citation_of(each)})" in text})
