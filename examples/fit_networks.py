"""Choose a regularizer and call the engine: tumour measurements in two diagnoses."""

from sklearn.datasets import load_breast_cancer

from proxframe import Networks, empirical_covariances, solve
from regularizers import GroupGraphicalLasso

data = load_breast_cancer()
covariances = empirical_covariances(
    data.data, data.target_names[data.target], variable_names=data.feature_names, standardize=True
)
result = solve(covariances, GroupGraphicalLasso(lambda1=0.2, lambda2=0.1))
print(result)

networks = Networks(result)
benign, malignant = networks.partial_correlations()
print("\nThe partial correlations that differ most (benign, malignant):")
pairs = zip(networks.rows, networks.columns, strict=True)
for i, j in sorted(pairs, key=lambda pair: -abs(benign[pair] - malignant[pair]))[:5]:
    names = f"{networks.variable_names[i]} - {networks.variable_names[j]}"
    print(f"  {names:48} {benign[i, j]:5.2f} {malignant[i, j]:5.2f}")
