"""The works that a report's methods may cite, by the words that cite them."""

_WORKS = {
    "Briggs et al. 2012": (
        "Briggs AH, Weinstein MC, Fenwick EAL, Karnon J, Sculpher MJ, Paltiel AD. Model parameter estimation and "
        "uncertainty analysis. Med Decis Making 2012;32:722-32."
    ),
    "Herman and Usher 2017": (
        "Herman J, Usher W. SALib: an open-source Python library for sensitivity analysis. J Open Source Softw "
        "2017;2:97."
    ),
    "Husereau et al. 2022": (
        "Husereau D, Drummond M, Augustovski F, et al. Consolidated Health Economic Evaluation Reporting Standards "
        "2022 (CHEERS 2022) statement. BMJ 2022;376:e067975."
    ),
    "Jansen 1999": "Jansen MJW. Analysis of variance designs for model output. Comput Phys Commun 1999;117:35-43.",
    "Plischke 2010": (
        "Plischke E. An effective algorithm for computing global sensitivity indices (EASI). Reliab Eng Syst Saf "
        "2010;95:354-60."
    ),
    "Saltelli 2002": (
        "Saltelli A. Making best use of model evaluations to compute sensitivity indices. Comput Phys Commun "
        "2002;145:280-97."
    ),
    "Saltelli et al. 2010": (
        "Saltelli A, Annoni P, Azzini I, Campolongo F, Ratto M, Tarantola S. Variance based sensitivity analysis of "
        "model output. Comput Phys Commun 2010;181:259-70."
    ),
    "Song et al. 2016": (
        "Song E, Nelson BL, Staum J. Shapley effects for global sensitivity analysis: theory and computation. "
        "SIAM/ASA J Uncertain Quantif 2016;4:1060-83."
    ),
    "Strong et al. 2014": (
        "Strong M, Oakley JE, Brennan A. Estimating multiparameter partial expected value of perfect information "
        "from a probabilistic sensitivity analysis sample. Med Decis Making 2014;34:311-26."
    ),
    "Strong et al. 2015": (
        "Strong M, Oakley JE, Brennan A, Breeze P. Estimating the expected value of sample information using the "
        "probabilistic sensitivity analysis sample. Med Decis Making 2015;35:570-83."
    ),
}


def cited_in(text: str) -> list[str]:
    """Return the full reference of each work that the text cites, in alphabetical order."""
    return [work for citation, work in _WORKS.items() if citation in text]
