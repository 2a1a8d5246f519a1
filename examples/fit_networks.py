"""Choose a regularizer and call the engine: tumour measurements in two diagnoses."""

from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_breast_cancer

from proxframe import empirical_covariances, plot, report, select
from regularizers import GroupGraphicalLasso

tumours = load_breast_cancer(as_frame=True)
data = empirical_covariances(tumours.data, tumours.target_names[tumours.target], standardize=True)
selection = select(data, GroupGraphicalLasso)
print(selection)

differing = selection.networks.differential_edges().filter(regex="variable|q_value|observed")
print("\nThe clearest differences that a test confirms:")
print(differing.head().round(2).to_string(index=False))

folder = Path("example")
folder.mkdir(exist_ok=True)
report(selection, title="Benign and malignant tumours").save(folder / "report.html", overwrite=True)
plot.save(plot.networks(selection), folder / "networks.png", folder / "networks.pdf")
plt.close()
print(f"\nOpen {folder / 'report.html'} in a browser.")
