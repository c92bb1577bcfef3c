# The stages that have tables. A further table has its rows' name as its {part}, as in motion.pause.csv.


use rule grid as table_simulate with:
    """The cells still attached after each step of the flow."""
    input:
        ADHESION.inputs("table_simulate", "simulate.nc"),
    output:
        ADHESION.reported("simulate{part}.csv"),
    log:
        ADHESION.in_logs("table_simulate{part}.log"),


use rule grid as table_stationary with:
    """The stationary states, with a row for each point."""
    input:
        ADHESION.inputs("table_stationary", "stationary.nc"),
    output:
        ADHESION.reported("stationary{part}.csv"),
    log:
        ADHESION.in_logs("table_stationary{part}.log"),


use rule grid as table_rolling with:
    """The velocities and pauses, with a row for each point."""
    input:
        ADHESION.inputs("table_rolling", "rolling.nc"),
    output:
        ADHESION.reported("rolling{part}.csv"),
    log:
        ADHESION.in_logs("table_rolling{part}.log"),


use rule grid as table_motion with:
    """A table each of the tracks, conditions, pauses, steps and ratios."""
    input:
        ADHESION.inputs("table_motion", "motion.nc"),
    output:
        ADHESION.reported("motion{part}.csv"),
    log:
        ADHESION.in_logs("table_motion{part}.log"),


use rule grid as table_fit with:
    """The estimates, and any ratios between conditions."""
    input:
        ADHESION.inputs("table_fit", "fit.nc"),
    output:
        ADHESION.reported("fit{part}.csv"),
    log:
        ADHESION.in_logs("table_fit{part}.log"),


use rule grid as table_select_model with:
    """The estimates, the terms, the candidates, and any ratios between conditions."""
    input:
        ADHESION.inputs("table_select_model", "select_model.nc"),
    output:
        ADHESION.reported("select_model{part}.csv"),
    log:
        ADHESION.in_logs("table_select_model{part}.log"),


use rule grid as table_vessels with:
    """The arrests, with a row for each segment."""
    input:
        ADHESION.inputs("table_vessels", "vessels.nc"),
    output:
        ADHESION.reported("vessels{part}.csv"),
    log:
        ADHESION.in_logs("table_vessels{part}.log"),
