"""`jaxshadow evaluate`."""

import argparse
import json
import sys
from pathlib import Path

import jax
import numpy as np

from jaxshadow.cli.figures import STYLES, check_figure_path, draw_curve, new_figure, save_figure
from jaxshadow.cli.tables import aligned, score_table
from jaxshadow.io.estimators import load
from jaxshadow.studies.evaluation import Evaluation, Scores


def _draw(overall: Scores, by_shots: dict[int, Scores], size: int, path: Path) -> None:
    figure, (bars, curves, coverage) = new_figure(1, 3)
    labels, colours = zip(*(STYLES[method] for method in overall), strict=True)
    errors = [score["mse_stderr"] for score in overall.values()]
    bars.barh(labels, [score["mse"] for score in overall.values()], xerr=errors, color=colours, log=True)
    bars.set(xlabel="mean squared error")
    bars.invert_yaxis()
    for method in overall:
        rows = {count: scores[method] for count, scores in by_shots.items() if method in scores}
        draw_curve(curves, method, list(rows), *([row[key] for row in rows.values()] for key in ("mse", "mse_stderr")))
        if "coverage" in overall[method]:
            draw_curve(coverage, method, list(rows), [row["coverage"] for row in rows.values()])
    curves.set(xlabel="shots", ylabel="mean squared error", yscale="log")
    noise = 2 * np.sqrt(0.95 * 0.05 / size)
    coverage.axhspan(0.95 - noise, 0.95 + noise, color="#EEEEEE", label="95% ± sampling error")
    coverage.set(xlabel="shots", ylabel="share of intervals that hold the truth")
    coverage.margins(y=0.5)
    save_figure(figure, path, legend_columns=6)


def run(options: argparse.Namespace) -> None:
    directory = options.directory or options.model
    plot = options.plot or directory / "evaluation.png"
    check_figure_path(plot)
    estimator, key, size = load(directory), jax.random.key(options.seed), options.experiments
    task, evaluation = estimator.task, Evaluation({"network": estimator})
    overall = evaluation.scores(key, size, progress=True)
    by_shots = {task.max_shots: overall}
    if task.min_shots < task.max_shots:
        counts = np.unique(np.geomspace(task.min_shots, task.max_shots, 7).round().astype(int)).tolist()
        by_shots = {count: evaluation.scores(key, size, count, progress=True) for count in counts}
    if options.json:
        print(json.dumps({"num_experiments": size, "overall": overall, "by_num_shots": by_shots}))
    else:
        print(f"{task}\nrecipe {estimator.recipe.name}, tested on {size:,} fresh experiments\n\n{score_table(overall)}")
        print(f"\nThe alarm fired on {overall['network']['conflicts']:.1%} of them.")
        if len(by_shots) > 1:
            rows = [["shots", *(STYLES[method][0] for method in overall), "95% covers"]]
            for count, scores in by_shots.items():
                covers = format(scores["network"]["coverage"], ".1%") if "coverage" in scores["network"] else ""
                rows.append([str(count), *(f"{scores[m]['mse']:.3e}" if m in scores else "" for m in overall), covers])
            print(f"\nMSE against the number of shots\n{aligned(rows)}")
    _draw(overall, by_shots, size, plot)
    print(f"The plots are in {plot}", file=sys.stderr)
