"""simulate, estimate, locate, the stages and the Sionna adapter."""

import ast
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scatterloc
from package_support import SMALL, SMALL_OPTIONS, assert_same_table, command
from scatterloc import _core


@pytest.fixture(scope="module")
def trials() -> scatterloc.Simulation:
    return scatterloc.simulate(SMALL, alpha=10, snr_db=20, trials=3)


def test_arrays_hold_what_the_commands_write(trials: scatterloc.Simulation, tmp_path: Path) -> None:
    sim, fit, paths = (tmp_path / name for name in ("sim", "fit", "paths"))
    command("simulate", *SMALL_OPTIONS, "--alpha", 10, "--snr", 20, "--trials", 3, "--out", sim)
    np.testing.assert_array_equal(trials.channel, np.load(sim / "channel.npy"), strict=True)
    for name in ("paths", "links", "points"):
        assert_same_table(getattr(trials, name), sim / f"{name}.csv")

    command("estimate", sim / "channel.npy", *SMALL_OPTIONS, "--unknown", "clock", "--out", fit)
    sources: list[Any] = [trials.channel, sim / "channel.npy"]
    for source in sources:
        found = scatterloc.estimate(source, SMALL, unknown="clock")
        for name, table in found._asdict().items():
            assert_same_table(table, fit / f"{name}.csv")

    command("locate", sim / "paths.csv", "--links", sim / "links.csv", "--out", paths)
    located = scatterloc.locate(sim / "paths.csv", sim / "links.csv")
    assert_same_table(located.positions, paths / "positions.csv")


def test_estimate_takes_any_memory_layout(trials: scatterloc.Simulation) -> None:
    def position(channel: Any, **options: Any) -> Any:
        return scatterloc.estimate(channel, SMALL, method="esprit", **options).xyz

    expected = position(trials.channel)
    assert np.linalg.norm(expected - [0, 0, 2], axis=1).max() < 3
    for found in (
        position(np.asfortranarray(trials.channel)),
        position(trials.channel.astype(">c16")),
        position(trials.channel.T, axes="subcarrier,rx_z,rx_y,tx_z,tx_y,trial"),
    ):
        np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(position(trials.channel[1]), expected[1:2])


@pytest.mark.parametrize("method", ["esprit", "ml"])
def test_a_blank_tensor_in_a_batch_gets_a_status(
    trials: scatterloc.Simulation, method: str
) -> None:
    channel = trials.channel.copy()
    channel[1] = 0
    found = scatterloc.estimate(channel, SMALL, method=method)
    assert list(found.positions["status"]) == ["ok", "no_signal", "ok"]


def test_estimate_refuses_what_is_no_channel(trials: scatterloc.Simulation) -> None:
    spoilt = trials.channel.copy()
    spoilt[2, 0, 1, 0, 0, 3] = np.nan
    for channel, message in (
        (trials.channel.real, "complex"),
        (spoilt, "tensor 2 holds NaN"),
        (trials.channel[..., :7], r"4, 7\)"),
        (trials.channel[:0], "no tensors"),
        (np.complex64(1), "channel"),
    ):
        with pytest.raises(ValueError, match=message):
            scatterloc.estimate(channel, SMALL)


def test_locate_takes_columns_records_and_matrices(trials: scatterloc.Simulation) -> None:
    found = scatterloc.locate(trials.paths, trials.links)
    np.testing.assert_allclose(found.xyz, [[0, 0, 2]] * 3, atol=1e-4)
    np.testing.assert_allclose(found.points["x"], trials.points["x"], atol=1e-3)

    first = {name: column[:20] for name, column in trials.paths.items()}
    records = np.rec.fromarrays(list(first.values()), dtype=[(name, float) for name in first])
    matrix = np.column_stack(list(first.values())[1:6])
    named = {**first, "link": ['=a,"b"'] * 20}
    for paths in (records, matrix, named):
        found = scatterloc.locate(paths, tx=(20, 0, 8))
        np.testing.assert_allclose(found.xyz, [[0, 0, 2]], atol=1e-4)
    assert found.positions["link"].tolist() == ['=a,"b"']


def test_locate_names_what_is_wrong(trials: scatterloc.Simulation) -> None:
    tx = (20, 0, 8)
    cases: list[tuple[dict[str, Any], str]] = [
        ({"paths": trials.paths}, "either tx"),
        ({"paths": trials.paths, "tx": (1, 2)}, "tx"),
        ({"paths": np.ones((3, 4)), "tx": tx}, "rows of"),
        ({"paths": {**trials.paths, "delay_s": [1.0]}, "tx": tx}, "one length"),
        ({"paths": np.full((3, 5), np.nan), "tx": tx}, "delay_s"),
        ({"paths": trials.paths, "tx": tx, "unknown": "compass"}, "heading"),
    ]
    for arguments, message in cases:
        with pytest.raises(ValueError, match=message):
            scatterloc.locate(**arguments)


@pytest.mark.parametrize("shape", [(6, 5, 7, 4, 9), (8, 7, 6), (5, 6, 7, 8)])
def test_the_stages_recover_planted_paths(shape: tuple[int, ...]) -> None:
    rng = np.random.default_rng(1)
    steps = np.array([[-1.5], [0.2], [1.9]]) + rng.uniform(-0.3, 0.3, (3, len(shape)))
    grid = np.moveaxis(np.indices(shape), 0, -1)
    clean = 1e-6 * np.exp(1j * grid @ steps.T) @ [1, 0.8j, -0.6]
    tensor = clean + 1e-9 * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))

    assert scatterloc.mdl(tensor).tolist() == [3] * len(shape)
    factors = scatterloc.cp_als(tensor)
    axes = "abcde"[: len(shape)]
    fit = np.einsum(",".join(axis + "r" for axis in axes) + "->" + axes, *factors)
    assert np.linalg.norm(fit - clean) < 2e-3 * np.linalg.norm(clean)
    found = scatterloc.esprit(factors)
    np.testing.assert_allclose(found[np.argsort(found[:, 0])], steps, atol=2e-3)
    np.testing.assert_array_equal(scatterloc.esprit(tensor), found)


def test_the_stages_refuse_bad_input_and_pass_zeros() -> None:
    for bad in (np.ones(4), np.ones((2,) * 6), np.ones((0, 3)), np.full((3, 3), np.inf)):
        with pytest.raises(ValueError, match="tensor"):
            scatterloc.mdl(bad)
    with pytest.raises(ValueError, match="rank"):
        scatterloc.cp_als(np.ones((3, 3, 3)), 0)
    with pytest.raises(ValueError, match="factors"):
        scatterloc.esprit([np.ones((3, 2)), np.ones((3, 1))])
    assert scatterloc.esprit(np.zeros((3, 3, 3), complex)).shape == (0, 3)


def test_sionnas_element_order_gives_the_right_position() -> None:
    """The response is built from Sionna's documented element positions, on unequal arrays."""
    tx_array, rx_array = (3, 5), (4, 2)
    to_rx = np.array([-18.0, 3, -6])
    length_m = np.linalg.norm(to_rx)

    def steering(array: tuple[int, int], local_y: float, local_z: float) -> Any:
        column, row = np.divmod(np.arange(array[0] * array[1]), array[1])
        return np.exp(1j * np.pi * (column * local_y - row * local_z) / length_m)

    response = np.einsum(
        "r,t,f->rtf",
        steering(rx_array, -to_rx[1], -to_rx[2]),
        steering(tx_array, -to_rx[1], to_rx[2]),
        np.exp(-2j * np.pi * 2e6 * np.arange(-5, 5) * length_m / 299_792_458),
    )[None, :, None, :, None, :]
    channel = scatterloc.from_sionna(response, tx_array=tx_array, rx_array=rx_array)
    found = scatterloc.estimate(channel, {"tx": {"array": tx_array}, "rx": {"array": rx_array}})
    np.testing.assert_allclose(found.xyz, [[2, 3, 2]], atol=1e-3)
    with pytest.raises(ValueError, match="tx_array"):
        scatterloc.from_sionna(response, tx_array=(8, 8), rx_array=rx_array)


def test_the_stub_names_what_the_module_has() -> None:
    stub = ast.parse(Path(scatterloc.__file__).with_name("_core.pyi").read_text())
    for node in stub.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            assert hasattr(_core, node.name)
        if isinstance(node, ast.ClassDef):
            declared = {
                item.name if isinstance(item, ast.FunctionDef) else ast.unparse(item).split(":")[0]
                for item in node.body
            }
            bound = {name for name in vars(getattr(_core, node.name)) if name[0] != "_"}
            assert declared - {"__init__"} == bound
