"""The plots that paper.py draws."""

import numpy as np
from matplotlib.figure import Figure


def panels(rows, columns, **shared):
    figure = Figure(figsize=(3.9 * columns, 3.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **shared)


def poles(cases):
    """Each surrogate's poles against p, over the eigenvalues π²k² + π²p(ℓ + ½)² of the continuous problem."""
    figure, axes = panels(1, len(cases), sharey=True)
    p = np.linspace(0.2, 1.2, 51)
    exact = np.pi**2 * np.array([k**2 + p * (ell + 0.5) ** 2 for k in range(3) for ell in range(6)]).T
    for ax, (share, surrogate) in zip(axes, cases.items(), strict=True):
        lines = ax.plot(p, exact, color="0.75", linewidth=2.5)
        found = [surrogate.poles([x]).real for x in p]
        dots = ax.plot(np.repeat(p, [len(z) for z in found]), np.concatenate(found), ".", markersize=3)
        ax.set(title=f"tol_synth = {share}", xlabel="p", xlim=(0.2, 1.2), ylim=(10, 50))
    axes[0].set_ylabel("z")
    figure.legend([lines[0], *dots], ["π²k² + π²p(ℓ + ½)²", "surrogate"], loc="outside lower center", ncols=2)
    return figure


def history(cases):
    """The samples that each iteration adds, and its largest Heaviside distance."""
    figure, axes = panels(2, len(cases), sharex=True, sharey="row")
    for (top, bottom), (title, surrogate) in zip(axes.T, cases.items(), strict=True):
        record, distances = surrogate.record, surrogate.summary["classic"]["distances"]
        top.plot(record.rounds, record.points[:, 0], "_", markersize=14)
        top.set_title(title)
        bottom.semilogy(1 + np.arange(len(distances)), distances, "o-")
        bottom.axhline(surrogate.summary["tolerance"], color="0.5", linestyle="--")
        bottom.set_xlabel("iteration")
    axes[0, 0].set_ylabel("p of the new samples")
    axes[1, 0].set_ylabel("largest Heaviside distance")
    return figure


def responses(frequencies, exact, models, size, labels):
    """The `size` of each model's response and of its error, beside that of the exact response."""
    figure, axes = panels(1, len(models), sharey=True)
    figure.set_figwidth(11)
    for ax, (title, response) in zip(axes, models.items(), strict=True):
        ax.semilogy(frequencies, size(exact), color="0.6", label="exact")
        ax.semilogy(frequencies, size(response), "--", label="model")
        ax.semilogy(frequencies, size(response - exact), ":", label="error")
        ax.set(title=title, xlabel=labels[0])
    axes[0].set_ylabel(labels[1])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def diagonal(frequencies, theta, sweeps):
    """Each admittance (len(theta), len(frequencies)) in dB, on the colour scale of the first."""
    figure, axes = panels(1, len(sweeps), sharey=True)
    figure.set_figwidth(11)
    decibels = {title: 20 * np.log10(np.abs(values)) for title, values in sweeps.items()}
    low, high = np.quantile(next(iter(decibels.values())), [0.02, 1])
    for ax, (title, values) in zip(axes, decibels.items(), strict=True):
        image = ax.pcolormesh(frequencies, theta, values, vmin=low, vmax=high, cmap="gray_r")
        ax.set(title=title, xlabel="ω in 1e9 rad/s")
    axes[0].set_ylabel("θ")
    figure.colorbar(image, ax=axes, label="|Y_UD| in dB")
    return figure


def histogram(distances, tolerance):
    figure, ax = panels(1, 1)
    ax.hist(distances, np.geomspace(distances.min(), distances.max(), 16))
    ax.axvline(tolerance, color="0.3", linestyle="--", label="tolerance")
    ax.set(xscale="log", xlabel="Heaviside distance", ylabel="Halton points")
    ax.legend()
    return figure
