"""Checks that the tests catch wrong maths: `python -m benchmarks.mutations [METHOD...]`.

Each deliberate mistake is made in a temporary copy of the source, where the one quick test that
checks that equation must fail. The exit status is 1 if any mistake goes unnoticed.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Mistake(NamedTuple):
    """`right` becomes `wrong` in `module`. `test` is part of a name in that module's tests."""

    what: str
    module: str
    right: str
    wrong: str
    test: str

    def source(self, root: Path) -> Path:
        return root / "app" / "fleetrul" / f"{self.module}.py"

    def tests(self, root: Path) -> Path:
        folder, _, name = self.module.rpartition("/")
        return root / "tests" / folder / f"test_{name}.py"


_EXPOSURE, _FPCA, _FUSION = "prognostics/exposure", "prognostics/fpca", "prognostics/fusion"
_MODES, _PATHS, _METHODS = "prognostics/modes", "prognostics/paths", "methods/published"

# fmt: off
MISTAKES = {
    "latent": [
        Mistake("(15) weighs units by b² for b", f"{_FUSION}/latent_model",
                "1 / np.linalg.norm(inverse[0])", "1 / np.linalg.norm(inverse[0]) ** 2",
                "equation_15"),
        Mistake("(17) inverts the adaptive weights", f"{_FUSION}/latent_model",
                "** lasso.exponent", "** -lasso.exponent", "lasso_matches_scikit_learn"),
        Mistake("the threshold varies", f"{_METHODS}/latent",
                "variance=0.0", "variance=0.01", "threshold_is_1"),
        Mistake("the bootstrap reports variances", f"{_METHODS}/latent",
                "sds = sds *", "sds = sds**2 *", "uncertainty_of_the_weights"),
    ],
    "snr": [
        Mistake("(3.1) weighs by c², as printed", f"{_FUSION}/signal_to_noise",
                "np.sqrt(time_weights(len(run), series))", "time_weights(len(run), series)",
                "follows_the_definition"),
        Mistake("(3.1) drops the variance v", f"{_FUSION}/signal_to_noise",
                "noise = scatter.T", "noise = 0 * scatter.T", "follows_the_definition"),
        Mistake("(3.5) takes the wrong eigenvector", f"{_FUSION}/signal_to_noise",
                "best = vectors[:, -1]", "best = vectors[:, 0]", "eigenvector_is_the_optimum"),
        Mistake("(3.7) takes a variance for its root", f"{_PATHS}/degradation",
                "levels.var()", "levels.std()", "predictive_gaussian"),
    ],
    "fpca": [
        Mistake("(10) leaves the sign on the correlation", f"{_FUSION}/sensor_scores",
                "np.abs(elapsed @ centred)", "(elapsed @ centred)", "known_behaviour"),
        Mistake("(11) divides by n for n - 1", f"{_FUSION}/sensor_scores",
                "last.std(axis=0, ddof=1)", "last.std(axis=0)", "equations_10_and_11"),
        Mistake("(12) swaps healthy and failed", f"{_FUSION}/regression_index",
                ">= len(failed)", "< len(failed)", "matches_least_squares"),
        Mistake("(14) adds the slope term", f"{_FPCA}/local_linear",
                "level - slope * centre", "level + slope * centre", "curve_matches"),
        Mistake("(15) keeps the diagonal", f"{_FPCA}/pace",
                " - (weighted.T @ weighted).toarray()", "", "products_of_different_readings"),
        Mistake("(23) inverts the prior", f"{_FPCA}/pace",
                "self.noise_variance / self.eigenvalues", "self.noise_variance * self.eigenvalues",
                "conditional_expectation"),
        Mistake("noise is scaled by its variance", f"{_PATHS}/reading_passage",
                "np.sqrt(self.prior.noise_variance)", "self.prior.noise_variance",
                "simulated_readings"),
    ],
    "threshold-qp": [
        Mistake("(5.4) drops the variance", f"{_PATHS}/past_units",
                "float(shares @ (self.levels - mean) ** 2) + ", "", "equation_5_4"),
        Mistake("(5.8) squares λ", f"{_PATHS}/past_units",
                "np.sqrt(penalty)", "penalty", "equation_5_8"),
        Mistake("(5.13) gives every mode the same threshold", f"{_PATHS}/unit_threshold",
                "within * (self.groups == group)", "within", "5_18_and_5_13"),
        Mistake("(5.18) counts units for their weights", f"{_PATHS}/unit_threshold",
                "np.bincount(self.groups, weights)", "np.bincount(self.groups) / len(weights)",
                "5_18_and_5_13"),
    ],
    "sparse": [
        Mistake("(6.1) drops the offset", f"{_PATHS}/recommenders",
                "curve[0] += (", "curve[0] += 0 * (", "programme_6_3"),
        Mistake("(6.3) has λ for λ / n", f"{_PATHS}/recommenders",
                "self.penalty / count", "self.penalty", "programme_6_3"),
        Mistake("(6.3) does not square the distances", f"{_PATHS}/recommenders",
                '"sqeuclidean"', '"euclidean"', "programme_6_3"),
        Mistake("a unit recommends itself in tuning", f"{_PATHS}/recommender_tuning",
                ", excluding=trace.unit", "", "forecast_by_the_other_unit"),
        Mistake("the threshold has no variance", f"{_METHODS}/sparse",
                "level, prior.noise_variance,", "level, 0.0,", "rule_blurred"),
    ],
    "fm-index": [
        Mistake("(4.20) flips the sign of survival", f"{_METHODS}/fm_index",
                "[predictor.survival(own, age)", "[1 - predictor.survival(own, age)",
                "equation_4_20"),
        Mistake("(4.8) leaves out C", f"{_MODES}/mode_index",
                "cost * loss_weights", "loss_weights", "equation_4_8"),
        Mistake("(4.9) flips the sign of B", f"{_MODES}/mode_index",
                "slopes + offsets", "slopes - offsets", "rising_weighted_mean"),
        Mistake("(4.14) favours the oldest readings", f"{_MODES}/mode_index",
                "@ recent) if", "@ recent[::-1]) if", "rising_weighted_mean"),
        Mistake("a mode's index ignores covariances", f"{_FUSION}/conditional_index",
                "np.outer(signs, signs)", "np.eye(len(signs))", "plus_threshold_variance"),
    ],
    "mixture": [
        Mistake("(17) inverts the weights", f"{_MODES}/life_regression",
                "weights = 1 / np.maximum", "weights = np.maximum", "equation_17"),
        Mistake("the variance is not held out", f"{_MODES}/life_regression",
                "(fold_of != np.arange", "(-1 != 0 * fold_of * np.arange", "equation_17"),
        Mistake("(6) has q for √q", f"{_MODES}/regression_mixture",
                "blend @ np.sqrt(sample.sizes)", "blend @ sample.sizes", "objective_is_the_papers"),
        Mistake("(7) leaves out the modes' shares", f"{_MODES}/regression_mixture",
                "np.log(self.shares * self.weights", "np.log(self.weights", "equation_7"),
        Mistake("(10) does not centre the curves", f"{_FPCA}/multivariate",
                "(curves - mean).reshape", "curves.reshape", "scores_match_scikit_learn"),
        Mistake("the fleet casts a vote for each unit", f"{_MODES}/survivors",
                "np.bincount(self.groups) / len(self.groups)", "np.bincount(self.groups)",
                "neighbours_votes"),
    ],
    "exposure": [
        Mistake("(1) does not divide by log 2", f"{_EXPOSURE}/index",
                "linear_predictor) / np.log(2)", "linear_predictor)", "equation_1"),
        Mistake("(3) has the smallest extreme value", f"{_EXPOSURE}/index",
                "np.clip(-standard,", "np.clip(standard,", "largest_extreme_value"),
        Mistake("(4) has the sign as printed", f"{_EXPOSURE}/fit",
                "log_index + standard", "log_index - standard", "censored_gumbel"),
        Mistake("(7) inverts the adaptive weights", f"{_EXPOSURE}/tuning",
                "ratios**_ADAPTIVE_POWER", "ratios**-_ADAPTIVE_POWER", "equation_7"),
        Mistake("(9) reverses its condition", f"{_EXPOSURE}/tuning",
                "total <= tolerance", "total > tolerance", "rule_9"),
        Mistake("(10) does not accumulate", f"{_EXPOSURE}/index",
                "effect = np.cumsum(", "effect = np.array(", "local_effects"),
    ],
    "custom": [
        Mistake("the posterior takes the root of the noise variance", f"{_PATHS}/posterior",
                "self.noise_variance * self.redundancy", "self.noise_variance**0.5",
                "equals_the_batch_formula"),
        Mistake("the factor k loses its numerator", f"{_PATHS}/posterior",
                "(1 + correlation) /", "1 /", "tempering"),
        Mistake("g(t) drops the threshold's variance", f"{_PATHS}/passage",
                "variance + threshold.variance", "variance", "thesis_formula"),
        Mistake("unreached paths get the whole of the fleet's lives", f"{_PATHS}/degradation",
                "unreached * by_age", "by_age", "mixed_in_by_their_probability"),
    ],
}
# fmt: on


def passes(copy: Path, mistakes: list[Mistake]) -> bool:
    """Whether the tests of these mistakes pass. A crash is neither a pass nor a catch."""
    files = sorted({str(mistake.tests(copy)) for mistake in mistakes})
    names = " or ".join(mistake.test for mistake in mistakes)
    # Bytecode is stamped to the second, and could outlive a mistake.
    environment = os.environ | {"PYTHONPATH": str(copy / "app"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-m", "pytest", "-qx", "--tb=line", *files, "-k", names]
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    if done.returncode and "assert" not in done.stdout.lower():
        sys.exit(f"The tests could not run:\n{done.stdout}{done.stderr}")
    return done.returncode == 0


def is_caught(copy: Path, mistake: Mistake) -> bool:
    file = mistake.source(copy)
    original = file.read_text(encoding="utf-8")
    if original.count(mistake.right) != 1:
        sys.exit(f'{mistake.module} does not have exactly one "{mistake.right}".')
    file.write_text(original.replace(mistake.right, mistake.wrong), encoding="utf-8")
    caught = not passes(copy, [mistake])
    file.write_text(original, encoding="utf-8")
    return caught


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mutations", description=__doc__)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=", ".join(MISTAKES))
    methods = parser.parse_args().methods or list(MISTAKES)
    if unknown := sorted(set(methods) - set(MISTAKES)):
        parser.error(f"no mistakes for {unknown[0]}; choose from {', '.join(MISTAKES)}")
    chosen = [(method, mistake) for method in methods for mistake in MISTAKES[method]]
    with TemporaryDirectory() as folder:
        copy, skipped = Path(folder), shutil.ignore_patterns("__pycache__", "samples")
        for part in ("app", "benchmarks", "tests"):
            shutil.copytree(ROOT / part, copy / part, ignore=skipped)
        shutil.copy(ROOT / "pyproject.toml", copy)
        if not passes(copy, [mistake for _, mistake in chosen]):
            sys.exit("Some of the tests fail before any mistake is made.")
        caught = []
        for method, mistake in chosen:
            caught.append(is_caught(copy, mistake))
            print(f"{'caught' if caught[-1] else 'MISSED'}  {method}: {mistake.what}", flush=True)
    print(f"{sum(caught)} of {len(caught)} mistakes were caught.")
    sys.exit(not all(caught))


if __name__ == "__main__":
    main()
