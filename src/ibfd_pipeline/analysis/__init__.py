"""From a study's dataset to statistics, verdicts on the paper's claims, and figures."""
