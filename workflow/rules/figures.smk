# Each stage's figure; and with `figures` in the config, the same as PDF or SVG.


use rule grid as plot_simulate with:
    """The figure of `simulate`."""
    input:
        ADHESION.inputs("plot_simulate", "simulate.nc"),
    output:
        ADHESION.reported("simulate.png"),
    log:
        ADHESION.in_logs("plot_simulate.log"),


use rule grid as vector_plot_of_simulate with:
    """The figure of `simulate`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_simulate", "simulate.nc"),
    output:
        ADHESION.in_study("simulate.{format}"),
    log:
        ADHESION.in_logs("plot_simulate.{format}.log"),


use rule grid as plot_convergence with:
    """The figure of `convergence`."""
    input:
        ADHESION.inputs("plot_convergence", "convergence.nc"),
    output:
        ADHESION.reported("convergence.png"),
    log:
        ADHESION.in_logs("plot_convergence.log"),


use rule grid as vector_plot_of_convergence with:
    """The figure of `convergence`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_convergence", "convergence.nc"),
    output:
        ADHESION.in_study("convergence.{format}"),
    log:
        ADHESION.in_logs("plot_convergence.{format}.log"),


use rule grid as plot_stationary with:
    """The figure of `stationary`."""
    input:
        ADHESION.inputs("plot_stationary", "stationary.nc"),
    output:
        ADHESION.reported("stationary.png"),
    log:
        ADHESION.in_logs("plot_stationary.log"),


use rule grid as vector_plot_of_stationary with:
    """The figure of `stationary`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_stationary", "stationary.nc"),
    output:
        ADHESION.in_study("stationary.{format}"),
    log:
        ADHESION.in_logs("plot_stationary.{format}.log"),


use rule grid as plot_spectrum with:
    """The figure of `spectrum`."""
    input:
        ADHESION.inputs("plot_spectrum", "spectrum.nc"),
    output:
        ADHESION.reported("spectrum.png"),
    log:
        ADHESION.in_logs("plot_spectrum.log"),


use rule grid as vector_plot_of_spectrum with:
    """The figure of `spectrum`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_spectrum", "spectrum.nc"),
    output:
        ADHESION.in_study("spectrum.{format}"),
    log:
        ADHESION.in_logs("plot_spectrum.{format}.log"),


use rule grid as plot_stop_time with:
    """The figure of `stop_time`."""
    input:
        ADHESION.inputs("plot_stop_time", "stop_time.nc"),
    output:
        ADHESION.reported("stop_time.png"),
    log:
        ADHESION.in_logs("plot_stop_time.log"),


use rule grid as vector_plot_of_stop_time with:
    """The figure of `stop_time`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_stop_time", "stop_time.nc"),
    output:
        ADHESION.in_study("stop_time.{format}"),
    log:
        ADHESION.in_logs("plot_stop_time.{format}.log"),


use rule grid as plot_arrests with:
    """The figure of `arrests`."""
    input:
        ADHESION.inputs("plot_arrests", "arrests.nc"),
    output:
        ADHESION.reported("arrests.png"),
    log:
        ADHESION.in_logs("plot_arrests.log"),


use rule grid as vector_plot_of_arrests with:
    """The figure of `arrests`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_arrests", "arrests.nc"),
    output:
        ADHESION.in_study("arrests.{format}"),
    log:
        ADHESION.in_logs("plot_arrests.{format}.log"),


use rule grid as plot_rolling with:
    """The figure of `rolling`."""
    input:
        ADHESION.inputs("plot_rolling", "rolling.nc"),
    output:
        ADHESION.reported("rolling.png"),
    log:
        ADHESION.in_logs("plot_rolling.log"),


use rule grid as vector_plot_of_rolling with:
    """The figure of `rolling`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_rolling", "rolling.nc"),
    output:
        ADHESION.in_study("rolling.{format}"),
    log:
        ADHESION.in_logs("plot_rolling.{format}.log"),


use rule grid as plot_motion with:
    """The figures of `motion`: the readouts, and the tracks themselves."""
    input:
        ADHESION.inputs("plot_motion", "motion.nc"),
    output:
        ADHESION.reported("motion{part}.png"),
    log:
        ADHESION.in_logs("plot_motion{part}.log"),


use rule grid as vector_plot_of_motion with:
    """The figure of `motion`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_motion", "motion.nc"),
    output:
        ADHESION.in_study("motion.{format}"),
    log:
        ADHESION.in_logs("plot_motion.{format}.log"),


use rule grid as plot_fit with:
    """The figure of `fit`."""
    input:
        ADHESION.inputs("plot_fit", "fit.nc"),
    output:
        ADHESION.reported("fit.png"),
    log:
        ADHESION.in_logs("plot_fit.log"),


use rule grid as plot_select_model with:
    """The figures of `select_model`: the chosen fit, and what each term gains."""
    input:
        ADHESION.inputs("plot_select_model", "select_model.nc"),
    output:
        ADHESION.reported("select_model{part}.png"),
    log:
        ADHESION.in_logs("plot_select_model{part}.log"),


use rule grid as vector_plot_of_fit with:
    """The figure of `fit`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_fit", "fit.nc"),
    output:
        ADHESION.in_study("fit.{format}"),
    log:
        ADHESION.in_logs("plot_fit.{format}.log"),


use rule grid as vector_plot_of_select_model with:
    """The figure of `select_model`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_select_model", "select_model.nc"),
    output:
        ADHESION.in_study("select_model.{format}"),
    log:
        ADHESION.in_logs("plot_select_model.{format}.log"),


use rule grid as plot_vessels with:
    """The figure of `vessels`."""
    input:
        ADHESION.inputs("plot_vessels", "vessels.nc"),
    output:
        ADHESION.reported("vessels.png"),
    log:
        ADHESION.in_logs("plot_vessels.log"),


use rule grid as vector_plot_of_vessels with:
    """The figure of `vessels`, as PDF or SVG."""
    input:
        ADHESION.inputs("vector_plot_of_vessels", "vessels.nc"),
    output:
        ADHESION.in_study("vessels.{format}"),
    log:
        ADHESION.in_logs("plot_vessels.{format}.log"),
