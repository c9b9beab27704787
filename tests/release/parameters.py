"""The release's parameters by name, each with a value that is not its default."""

SCHEMES = [
    "optimal",
    "heuristic",
    "exhaustive",
    "epa",
    "asa",
    "nrs",
    "epa-heuristic",
    "asa-heuristic",
]
SYMBOLS = {
    "n_users": "K",
    "n_rrhs": "M",
    "n_subcarriers": "N",
    "fronthaul_limit": "C",
    "user_power_dbm": "P_u",
    "rrh_power_dbm": "P_r",
    "ul_weight": "w_k",
    "dl_weight": "w_dl",
    "quantizer_bits": "beta",
    "bandwidth_hz": "B",
    "noise_dbm_per_hz": "N0",
    "ul_band_subcarriers": "N_ul",
    "guard_subcarriers": "N_guard",
    "n_antennas": "L",
    "users_per_subcarrier": "U",
}
SIZES = {"n_users": 3, "n_rrhs": 2, "n_subcarriers": 8}
SYSTEM_DEFAULTS = {
    "fronthaul_limit": None,
    "fronthaul_mbps": None,
    "user_power_dbm": 23,
    "rrh_power_dbm": 30,
    "ul_weight": 1,
    "dl_weight": 1,
    "quantizer_bits": 10,
    "bandwidth_hz": 10e6,
    "noise_dbm_per_hz": -174,
    "noise_figure_db": 0,
    "duplex": "flexible",
    "ul_band_subcarriers": None,
    "guard_subcarriers": 0,
    "min_ul_mbps": 0,
    "min_dl_mbps": 0,
    "objective": "throughput",
    "max_spectral_efficiency": None,
    "snr_gap_db": 0,
    "amplifier_efficiency": 1,
    "link_power_w": 0,
    "circuit_power_w": 0,
    "users_per_subcarrier": 1,
}
SYSTEM = {
    "fronthaul_limit": 5,
    "fronthaul_mbps": 90,
    "user_power_dbm": 20,
    "rrh_power_dbm": 27,
    "ul_weight": 1.5,
    "dl_weight": 0.75,
    "quantizer_bits": 8,
    "bandwidth_hz": 20e6,
    "noise_dbm_per_hz": -170,
    "noise_figure_db": 5,
    "duplex": "fdd",
    "ul_band_subcarriers": 2,
    "guard_subcarriers": 1,
}
PER_NODE = {
    "fronthaul_limit": [3, 5],
    "fronthaul_mbps": [60, 90],
    "user_power_dbm": [20, 21, 22],
    "rrh_power_dbm": [27, 24],
    "ul_weight": [1.5, 1, 2],
    "dl_weight": [0.5, 1, 0.75],
}
OBJECTIVE = {"objective": "power", "min_ul_mbps": 2, "min_dl_mbps": 4}
MIN_RATES_PER_USER = {"min_ul_mbps": [1, 2, 0], "min_dl_mbps": [4, 0, 8]}
RATES_AND_POWER = {
    "max_spectral_efficiency": 7.4,
    "snr_gap_db": 3,
    "amplifier_efficiency": 0.4,
    "link_power_w": 0.005,
    "circuit_power_w": 1,
}
GROUPS = {"users_per_subcarrier": 2}
POWER_LAW = {
    "area_m": 300,
    "rrh_x_m": 100,
    "rrh_y_m": 200,
    "path_loss": "power-law",
    "path_loss_exponent": 3.5,
    "reference_loss_db": 30,
    "min_distance_m": 150,
    "multipath": "independent",
}
UMI = {
    "path_loss": "umi",
    "carrier_hz": 3.5e9,
    "rrh_height_m": 20,
    "user_height_m": 3,
    "multipath": "tdl-c",
    "delay_spread_s": 300e-9,
}
PLACED = {"rrh_x_m": [100, 400], "rrh_y_m": [50, 250], "multipath": "tdl-a"}

CASES = {
    "power law": (SYSTEM, POWER_LAW),
    "umi": (SYSTEM, UMI),
    "per node": (PER_NODE | {"duplex": "tdd"}, PLACED),
    "groups": (RATES_AND_POWER | GROUPS, {"n_antennas": 2}),
    "objective": (OBJECTIVE | MIN_RATES_PER_USER, {}),
}
"""Keywords of `System` and of `draw_channels` that between them set every parameter."""


def as_flags(values, spelling="name"):
    flags = []
    for name, value in values.items():
        flag = SYMBOLS.get(name, name) if spelling == "symbol" else name.replace("_", "-")
        flags += [f"--{flag}", ",".join(map(str, value)) if isinstance(value, list) else value]
    return flags
