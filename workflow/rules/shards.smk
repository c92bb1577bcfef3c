# With `shard_by`, each value of an axis is a job of its own, and the stage's rule merges them.


use rule grid as shard_simulate with:
    """A part of the sweep of `simulate`."""
    input:
        ADHESION.inputs("shard_simulate", "grid.nc"),
    output:
        ADHESION.in_study("shards/simulate/{shard}.npz"),
    log:
        ADHESION.in_logs("simulate/{shard}.log"),


use rule grid as shard_convergence with:
    """A part of the sweep of `convergence`."""
    input:
        ADHESION.inputs("shard_convergence", "grid.nc"),
    output:
        ADHESION.in_study("shards/convergence/{shard}.npz"),
    log:
        ADHESION.in_logs("convergence/{shard}.log"),


use rule grid as shard_stationary with:
    """A part of the sweep of `stationary`."""
    input:
        ADHESION.inputs("shard_stationary", "grid.nc"),
    output:
        ADHESION.in_study("shards/stationary/{shard}.npz"),
    log:
        ADHESION.in_logs("stationary/{shard}.log"),


use rule grid as shard_spectrum with:
    """A part of the sweep of `spectrum`."""
    input:
        ADHESION.inputs("shard_spectrum", "grid.nc"),
    output:
        ADHESION.in_study("shards/spectrum/{shard}.npz"),
    log:
        ADHESION.in_logs("spectrum/{shard}.log"),


use rule grid as shard_stop_time with:
    """A part of the sweep of `stop_time`."""
    input:
        ADHESION.inputs("shard_stop_time", "grid.nc"),
    output:
        ADHESION.in_study("shards/stop_time/{shard}.npz"),
    log:
        ADHESION.in_logs("stop_time/{shard}.log"),


use rule grid as shard_arrests with:
    """A part of the sweep of `arrests`."""
    input:
        ADHESION.inputs("shard_arrests", "grid.nc"),
    output:
        ADHESION.in_study("shards/arrests/{shard}.npz"),
    log:
        ADHESION.in_logs("arrests/{shard}.log"),


use rule grid as shard_rolling with:
    """A part of the sweep of `rolling`."""
    input:
        ADHESION.inputs("shard_rolling", "grid.nc"),
    output:
        ADHESION.in_study("shards/rolling/{shard}.npz"),
    log:
        ADHESION.in_logs("rolling/{shard}.log"),


use rule grid as shard_motion with:
    """A part of the sweep of `motion`."""
    input:
        ADHESION.inputs("shard_motion", "grid.nc"),
    output:
        ADHESION.in_study("shards/motion/{shard}.npz"),
    log:
        ADHESION.in_logs("motion/{shard}.log"),


use rule grid as shard_fit with:
    """A part of the sweep of `fit`."""
    input:
        ADHESION.inputs("shard_fit", "grid.nc"),
    output:
        ADHESION.in_study("shards/fit/{shard}.npz"),
    log:
        ADHESION.in_logs("fit/{shard}.log"),


use rule grid as shard_select_model with:
    """Some of the candidates of `select_model`, each fitted to half of the data."""
    input:
        ADHESION.inputs("shard_select_model", "grid.nc"),
    output:
        ADHESION.in_study("shards/select_model/{shard}.npz"),
    log:
        ADHESION.in_logs("select_model/{shard}.log"),


use rule grid as shard_vessels with:
    """A part of the sweep of `vessels`."""
    input:
        ADHESION.inputs("shard_vessels", "grid.nc"),
    output:
        ADHESION.in_study("shards/vessels/{shard}.npz"),
    log:
        ADHESION.in_logs("vessels/{shard}.log"),
