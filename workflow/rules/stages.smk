# A rule for each stage, which writes results/{study}/<stage>.nc for every study that lists the stage.
# To the inputs that are written here, the plan adds the study's data files, and the shards if there are any.
# Every rule runs workflow/scripts/job.py, and inherits that and its resources from `grid`.


rule grid:
    """A study's points, with the values of any fit that its model is from."""
    input:
        ADHESION.inputs("grid"),
    output:
        ADHESION.in_study("grid.nc"),
    log:
        ADHESION.in_logs("grid.log"),
    priority: ADHESION.priority
    conda:
        "../envs/adhesion.yaml" if ADHESION.may_use_conda else None
    threads: ADHESION.threads
    resources:
        mem_mb=ADHESION.mem_mb,
        runtime=ADHESION.runtime,
    params:
        command=ADHESION.command,
        caption=ADHESION.caption,
    shell:
        "{params.command:q} {log:q} {threads}"


# The paper


use rule grid as simulate with:
    """Paths of single cells, and the means over many."""
    input:
        ADHESION.inputs("simulate", "grid.nc"),
    output:
        ADHESION.in_study("simulate.nc"),
    log:
        ADHESION.in_logs("simulate.log"),


use rule grid as convergence with:
    """How fast the jump process nears its fluid or its diffusive limit."""
    input:
        ADHESION.inputs("convergence", "grid.nc"),
    output:
        ADHESION.in_study("convergence.nc"),
    log:
        ADHESION.in_logs("convergence.log"),


use rule grid as stationary with:
    """Stationary states and the cell's fate; or the stationary law of its bonds."""
    input:
        ADHESION.inputs("stationary", "grid.nc"),
    output:
        ADHESION.in_study("stationary.nc"),
    log:
        ADHESION.in_logs("stationary.log"),


use rule grid as spectrum with:
    """The distribution of the time or the distance to arrest, and its modes."""
    input:
        ADHESION.inputs("spectrum", "grid.nc"),
    output:
        ADHESION.in_study("spectrum.nc"),
    log:
        ADHESION.in_logs("spectrum.log"),


use rule grid as stop_time with:
    """The probability of arrest, and its mean time and distance."""
    input:
        ADHESION.inputs("stop_time", "grid.nc"),
    output:
        ADHESION.in_study("stop_time.nc"),
    log:
        ADHESION.in_logs("stop_time.log"),


# Beyond the paper


use rule grid as arrests with:
    """Exact samples of the time and the distance to arrest."""
    input:
        ADHESION.inputs("arrests", "grid.nc"),
    output:
        ADHESION.in_study("arrests.nc"),
    log:
        ADHESION.in_logs("arrests.log"),


use rule grid as rolling with:
    """The velocity and the pauses of a cell that stops and goes."""
    input:
        ADHESION.inputs("rolling", "grid.nc"),
    output:
        ADHESION.in_study("rolling.nc"),
    log:
        ADHESION.in_logs("rolling.log"),


use rule grid as motion with:
    """The velocities and pauses of tracked cells, compared between conditions."""
    input:
        ADHESION.inputs("motion", "grid.nc"),
    output:
        ADHESION.in_study("motion.nc"),
    log:
        ADHESION.in_logs("motion.log"),


use rule grid as fit with:
    """The bonds that explain tracks, first arrests or tables of means."""
    input:
        ADHESION.inputs("fit", "grid.nc"),
    output:
        ADHESION.in_study("fit.nc"),
    log:
        ADHESION.in_logs("fit.log"),


use rule grid as select_model with:
    """The model that held-out tracks or lifetimes support, fitted to them all."""
    input:
        ADHESION.inputs("select_model", "grid.nc"),
    output:
        ADHESION.in_study("select_model.nc"),
    log:
        ADHESION.in_logs("select_model.log"),


use rule grid as vessels with:
    """Where in a network of vessels cells are arrested."""
    input:
        ADHESION.inputs("vessels", "grid.nc"),
    output:
        ADHESION.in_study("vessels.nc"),
    log:
        ADHESION.in_logs("vessels.log"),
