"""Locate receivers in a street that Sionna RT traces with diffuse scattering.

Needs `pip install sionna-rt` and LLVM 19, and runs on the CPU. See docs/sionna.md.
"""

import numpy as np
import scatterloc
from numpy.typing import NDArray
from sionna import rt

CARRIER_HZ = 28e9
SUBCARRIERS = 16
SPACING_HZ = 2e6
ARRAY = (8, 8)  # columns (along y), rows (along z)
SNR_DB = 10
TX_POSITION = [20.0, 2.0, 8.0]
RX_POSITIONS = [[x, y, 1.5] for x in (-12.0, -3.0, 6.0) for y in (-5.0, 4.0)]

# All that the estimator is told. Sionna and scatterloc define orientations alike.
LINK = {
    "radio": {"carrier_hz": CARRIER_HZ, "subcarriers": SUBCARRIERS, "spacing_hz": SPACING_HZ},
    "tx": {"position": TX_POSITION, "array": ARRAY, "orientation_deg": [180, 0, 0]},
    "rx": {"array": ARRAY, "orientation_deg": [0, 0, 0]},
}


def street_scene() -> rt.Scene:
    """Sionna's street canyon with rough walls and ground, and arrays that face each other."""
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = CARRIER_HZ
    for material in scene.radio_materials.values():
        material.scattering_coefficient = 0.6
        material.scattering_pattern = rt.DirectivePattern(alpha_r=10)
    # This element pattern damps paths from behind, which a planar array would take for the front.
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_cols=ARRAY[0], num_rows=ARRAY[1], pattern="tr38901", polarization="V"
    )
    scene.add(rt.Transmitter("tx", position=TX_POSITION, orientation=[np.pi, 0, 0]))
    return scene


def trace(scene: rt.Scene, rx_position: list[float], *, direct: bool) -> NDArray[np.complex64]:
    """The noiseless channel to one receiver, with up to two bounces, in scatterloc's layout."""
    scene.add(rt.Receiver("rx", position=rx_position))
    paths = rt.PathSolver()(
        scene,
        max_depth=2,
        samples_per_src=2000,
        los=direct,
        diffuse_reflection=True,
        refraction=False,
    )
    # By default Sionna moves the first path to delay 0, which throws the range away.
    response = paths.cfr(
        rt.subcarrier_frequencies(SUBCARRIERS, SPACING_HZ), normalize_delays=False, out_type="numpy"
    )
    scene.remove("rx")
    return scatterloc.from_sionna(response, tx_array=ARRAY, rx_array=ARRAY)


def with_noise(channel: NDArray[np.complex64], rng: np.random.Generator) -> NDArray[np.complex128]:
    """Each link at SNR_DB, the ratio of its tensor's energy to the noise's."""
    power = np.mean(np.abs(channel) ** 2, axis=(1, 2, 3, 4, 5), keepdims=True)
    noise = rng.standard_normal(channel.shape) + 1j * rng.standard_normal(channel.shape)
    return np.asarray(channel + noise * np.sqrt(power / 2 / 10 ** (SNR_DB / 10)))


def main() -> None:
    """Print the position error with and without the direct path."""
    scene = street_scene()
    rng = np.random.default_rng(1)
    for direct in (True, False):
        channel = np.concatenate([trace(scene, rx, direct=direct) for rx in RX_POSITIONS])
        found = scatterloc.estimate(with_noise(channel, rng), LINK)
        error_m = np.linalg.norm(found.xyz - RX_POSITIONS, axis=1)
        print(
            f"{'with' if direct else 'without'} the direct path: "
            f"{np.isfinite(error_m).sum()} of {len(error_m)} located, "
            f"median error {np.nanmedian(error_m):.3f} m, largest {np.nanmax(error_m):.3f} m"
        )


if __name__ == "__main__":
    main()
