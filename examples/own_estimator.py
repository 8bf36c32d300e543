"""Score an estimator of your own beside esprit and ml, in results-own/report.html."""

import numpy as np
import scatterloc
from numpy.typing import NDArray


def strongest_path(channel: NDArray[np.complex64], link: scatterloc.Link) -> NDArray[np.float64]:
    """Take the strongest beam for the direct path, and walk along it from the transmitter."""
    beams = np.fft.fftn(channel)
    peak = np.argwhere(np.abs(beams) == np.abs(beams).max())[0].tolist()
    lines = [np.fft.ifft(beams[(*peak[:k], slice(None), *peak[k + 1 :])]) for k in range(5)]
    path = link.paths([np.angle(np.vdot(line[:-1], line[1:])) for line in lines])
    az, zen = np.radians([path["aod_az_deg"][0], path["aod_zen_deg"][0]])
    direction = np.array([np.sin(zen) * np.cos(az), np.sin(zen) * np.sin(az), np.cos(zen)])
    return np.asarray(link.tx_position + 299_792_458 * path["delay_s"][0] * direction)


if __name__ == "__main__":
    summary = scatterloc.sweep(
        method=["esprit", "ml", strongest_path],
        los=True,
        alpha=10,
        snr_db=[-10, 0, 10],
        trials=30,
        out="results-own",
        overwrite=True,
    )
    for row in np.flatnonzero(summary["metric"] == "position_m"):
        method, snr_db, rmse = (summary[column][row] for column in ("method", "snr_db", "rmse"))
        print(f"{method:>15} {snr_db:4.0f} dB {rmse:8.3f} m")
