"""The result of a fit, and the distribution file that states it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from psa.errors import InputError
from psa.tables.options import as_toml


@dataclass(frozen=True)
class Fit:
    """Distributions that were fitted to study data, as `fit_delay` and `fit_survival` return them.

    Attributes
    ----------
    title : str
        What was fitted, and to which data.
    parameters : dict
        Each parameter's distribution, in the form that `Scenario` takes as ``parameters``.
    table : pandas.DataFrame
        The estimates, with their 95% confidence limits.
    correlation : list of dict
        The correlations between the parameters, in the form that `Scenario` takes as ``correlation``. Pass them along
        with the parameters, or the intervals will be wrong.
    warnings : list of str
        What to know before trusting the fit.

    References
    ----------
    .. [1] Sud A et al. (2020). Collateral damage: the impact on cancer outcomes of the COVID-19 pandemic. medRxiv
       2020.04.21.20073833. The source of the method of `fit_delay`.
    .. [2] Wang et al. Assessment of the benefits and cost-effectiveness of population-based breast cancer screening in
       urban China. International Journal of Health Policy and Management. The source of the model of `fit_survival`.

    Examples
    --------
    The data are synthetic.

    >>> import pandas as pd
    >>> import psa
    >>> study = pd.DataFrame({
    ...     "study": ["A", "A"], "from_days": [0, 30], "to_days": [30, 60], "patients": [2000, 1500],
    ...     "hr": [1, 1.12], "se": [0, 0.06],
    ... })
    >>> fit = psa.fit_delay(study)
    >>> fit.parameters["hr_per_day"]["dist"]
    'lognormal'
    >>> round(fit.parameters["hr_per_day"]["median"], 4)
    1.0045
    """

    title: str
    parameters: dict[str, dict[str, Any]]
    table: pd.DataFrame
    correlation: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_toml(self) -> str:
        """State the fit as a distribution file.

        Returns
        -------
        str
            The text that `save` writes.

        Examples
        --------
        >>> import pandas as pd
        >>> import psa
        >>> fit = psa.Fit("Example", {"b": {"dist": "normal", "mean": 1.5, "se": 0.25}}, pd.DataFrame())
        >>> print(fit.to_toml(), end="")
        title = "Example"
        <BLANKLINE>
        [parameters."b"]
        dist = "normal"
        mean = 1.5
        se = 0.25
        """
        sections = [(f"[parameters.{as_toml(name)}]", entry) for name, entry in self.parameters.items()]
        sections += [("[[correlation]]", entry) for entry in self.correlation]
        lines = [f"title = {as_toml(self.title)}"]
        for header, entry in sections:
            lines += ["", header]
            lines += [f"{key} = {as_toml(value)}" for key, value in entry.items()]
        return "\n".join(lines) + "\n"

    def save(self, path: str | Path, *, replace: bool = False) -> None:
        """Write a distribution file, which a scenario can list in its ``include``.

        Parameters
        ----------
        path : str or pathlib.Path
            The file to write. Its folder is created if need be.
        replace : bool, default False
            Whether to replace a file that already exists.

        Raises
        ------
        InputError
            If the file exists and `replace` is false, or if it cannot be written.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> import psa
        >>> fit = psa.Fit("Example", {"b": {"dist": "normal", "mean": 1.5, "se": 0.25}}, pd.DataFrame())
        >>> fit.save("fitted.toml", replace=True)
        >>> Path("fitted.toml").read_text() == fit.to_toml()
        True
        """
        path = Path(path)
        if path.exists() and not replace:
            raise InputError(f"{path} already exists. Choose another name, or give --replace.")
        # Writing under another name first means that a failure never leaves half a file.
        temporary = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                temporary.write_text(self.to_toml(), "utf-8")
                os.replace(temporary, path)
            finally:
                temporary.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error
