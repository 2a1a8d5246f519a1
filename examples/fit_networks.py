"""Choose a regularizer and call the engine: ten measurements of tumours in two diagnoses."""

from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer

from proxframe import difference_test, empirical_covariances, plot, report, select
from regularizers import GroupGraphicalLasso

tumours = load_breast_cancer(as_frame=True)
means = tumours.data.filter(like="mean").rename(columns=lambda name: name.removeprefix("mean "))
data = empirical_covariances(means, tumours.target_names[tumours.target])
selection = select(data, GroupGraphicalLasso)
test = difference_test(selection)
print(selection)

differing = test.networks.differential_edges().filter(regex="variable|q_value|observed")
print("\nThe differences that the test confirms:")
print(differing.round(3).to_string(index=False))

folder = Path("example")
folder.mkdir(exist_ok=True)
page = report(selection, test=test, title="Benign and malignant tumours")
page.save(folder / "report.html", overwrite=True)
figure, axes = plt.subplots(1, 3, figsize=(13, 4.6), layout="constrained")
plot.networks(selection, axes[:2])
plot.difference(test.networks, ax=axes[2])
plot.save(figure, folder / "networks.png", folder / "networks.pdf", dpi=110)
plt.close(figure)
print(f"\nOpen {folder / 'report.html'} in a browser.")
