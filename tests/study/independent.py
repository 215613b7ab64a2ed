"""Repeats hrvd's cohort statistics with SciPy and scikit-learn, and prints JSON.

independent.py statistics MANIFEST COLUMN...   columns of a manifest with the groups ill and well
independent.py svm WINDOWS                     the table from `hrvd train --csv`
"""

import csv
import json
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn.metrics import roc_auc_score, roc_curve
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

GRID = [(2.0**c, 2.0**gamma) for c in range(-1, 12, 2) for gamma in range(-7, 4, 2)]


def read_columns(path: str) -> dict[str, NDArray[np.str_]]:
    with open(path, newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def compare(values: NDArray[np.float64], ill: NDArray[np.bool_]) -> dict[str, float]:
    groups = values[ill], values[~ill]
    asymptotic = stats.mannwhitneyu(*groups, method="asymptotic")
    exact = stats.mannwhitneyu(*groups, method=stats.PermutationMethod(n_resamples=10**6))
    # An area of exactly a half can come out a rounding error under it.
    oriented = values if round(roc_auc_score(ill, values), 12) >= 0.5 else -values
    false_rate, true_rate, _ = roc_curve(ill, oriented)
    return {
        "u": asymptotic.statistic,
        "p": exact.pvalue,
        "p_asymptotic": asymptotic.pvalue,
        "auc": roc_auc_score(ill, oriented),
        "youden": max(true_rate - false_rate),
    }


def statistics(path: str, names: list[str]) -> dict[str, Any]:
    table = read_columns(path)
    columns = [table[name].astype(float) for name in names]
    return {
        "parameters": [compare(column, table["group"] == "ill") for column in columns],
        "correlation": [[stats.pearsonr(x, y).statistic for y in columns] for x in columns],
    }


class Windows:
    def __init__(self, path: str) -> None:
        table = read_columns(path)
        self.features = np.column_stack([table[n].astype(float) for n in table if "." in n])
        self.row, self.fold = table["row"].astype(int), table["fold"].astype(int)
        self.positive, self.training = table["positive"] == "1", table["training"] == "1"

    def scores(self, pair: tuple[float, float], unseen: set[int], tested: int) -> dict[int, float]:
        """The median score of each row of one fold, from a model that lacks the unseen folds."""
        trained = self.training & ~np.isin(self.fold, list(unseen))
        scaler = MinMaxScaler().fit(self.features[trained])
        machine = SVC(C=pair[0], gamma=pair[1])
        machine.fit(scaler.transform(self.features[trained]), self.positive[trained])
        inside = self.fold == tested
        values = machine.decision_function(scaler.transform(self.features[inside]))
        rows = self.row[inside]
        return {int(row): float(np.median(values[rows == row])) for row in set(rows)}

    def correct(self, pair: tuple[float, float], unseen: set[int], tested: int) -> int:
        scores = self.scores(pair, unseen | {tested}, tested).items()
        return sum(bool(self.positive[self.row == row][0]) == (s >= 0) for row, s in scores)

    def search(self, unseen: set[int]) -> tuple[float, float]:
        folds = set(self.fold) - unseen
        return max(GRID, key=lambda pair: sum(self.correct(pair, unseen, fold) for fold in folds))


def svm(path: str) -> dict[str, Any]:
    windows = Windows(path)
    folds = set(windows.fold)
    correct = sum(windows.correct(windows.search({fold}), set(), fold) for fold in folds)
    pair = windows.search(set())
    scores = {row: s for fold in folds for row, s in windows.scores(pair, set(), fold).items()}
    return {"accuracy": correct / len(scores), "c": pair[0], "gamma": pair[1], "scores": scores}


if __name__ == "__main__":
    mode, source, *rest = sys.argv[1:]
    print(json.dumps(svm(source) if mode == "svm" else statistics(source, rest)))
