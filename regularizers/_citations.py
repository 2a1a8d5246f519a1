"""The publications that a methods section should cite for the penalties, and departures."""

CHANDRASEKARAN = (
    "Chandrasekaran, V., Parrilo, P. A., & Willsky, A. S. (2012). Latent variable graphical model "
    "selection via convex optimization. Annals of Statistics, 40(4), 1935–1967."
)
DANAHER = (
    "Danaher, P., Wang, P., & Witten, D. M. (2014). The joint graphical lasso for inverse "
    "covariance estimation across multiple classes. Journal of the Royal Statistical Society, "
    "Series B, 76(2), 373–397."
)
FRIEDMAN = (
    "Friedman, J., Hastie, T., & Tibshirani, R. (2008). Sparse inverse covariance estimation with "
    "the graphical lasso. Biostatistics, 9(3), 432–441."
)
HALLAC = (
    "Hallac, D., Park, Y., Boyd, S., & Leskovec, J. (2017). Network inference via the time-varying "
    "graphical lasso. Proceedings of the 23rd ACM SIGKDD International Conference on Knowledge "
    "Discovery and Data Mining, 205–213."
)
QIAO = (
    "Qiao, X., Guo, S., & James, G. M. (2019). Functional graphical models. Journal of the "
    "American Statistical Association, 114(525), 211–222."
)
TAN = (
    "Tan, K. M., London, P., Mohan, K., Lee, S.-I., Fazel, M., & Witten, D. (2014). Learning "
    "graphical models with hubs. Journal of Machine Learning Research, 15, 3297–3331."
)
YANG = (
    "Yang, S., Lu, Z., Shen, X., Wonka, P., & Ye, J. (2015). Fused multiple graphical lasso. SIAM "
    "Journal on Optimization, 25, 916–943."
)
FAN = (
    "Fan, J., & Li, R. (2001). Variable selection via nonconcave penalized likelihood and its "
    "oracle properties. Journal of the American Statistical Association, 96(456), 1348–1360."
)
ZHANG = (
    "Zhang, C.-H. (2010). Nearly unbiased variable selection under minimax concave penalty. Annals "
    "of Statistics, 38(2), 894–942."
)
ZOU = (
    "Zou, H. (2006). The adaptive lasso and its oracle properties. Journal of the American "
    "Statistical Association, 101(476), 1418–1429."
)


def on_the_diagonal(regularizer: object, *, penalised: bool, coupled: bool | None = None) -> str:
    """Say where the treatment of the diagonal is not that of a publication, which is given."""
    cited = {"penalize_diagonal": (penalised, "penalised"), "couple_diagonal": (coupled, "coupled")}
    unlike = [
        "not " * there + word
        for name, (there, word) in cited.items()
        if there is not None and getattr(regularizer, name) != there
    ]
    return f"the diagonal is {' and '.join(unlike)}" * bool(unlike)
