"""What outputs and inputs are called, for a reader."""

from psa.dataset.findings import Findings, total


def quantity(results: Findings, output: str) -> str:
    """An output's name for an axis or a heading, with its unit."""
    own = total(results, output)
    label, unit = own["output_label"].item(), own["unit"].item()
    return label[:1].upper() + label[1:] + (f" ({unit})" if unit else "")
