# Name one of these to run one stage of every study.


rule all_grid:
    """Everything of `grid`, in every study."""
    input:
        ADHESION.targets("grid"),


rule all_simulate:
    """Everything of `simulate`, in every study."""
    input:
        ADHESION.targets("simulate"),


rule all_convergence:
    """Everything of `convergence`, in every study."""
    input:
        ADHESION.targets("convergence"),


rule all_stationary:
    """Everything of `stationary`, in every study."""
    input:
        ADHESION.targets("stationary"),


rule all_spectrum:
    """Everything of `spectrum`, in every study."""
    input:
        ADHESION.targets("spectrum"),


rule all_stop_time:
    """Everything of `stop_time`, in every study."""
    input:
        ADHESION.targets("stop_time"),


rule all_arrests:
    """Everything of `arrests`, in every study."""
    input:
        ADHESION.targets("arrests"),


rule all_rolling:
    """Everything of `rolling`, in every study."""
    input:
        ADHESION.targets("rolling"),


rule all_motion:
    """Everything of `motion`, in every study."""
    input:
        ADHESION.targets("motion"),


rule all_fit:
    """Everything of `fit`, in every study."""
    input:
        ADHESION.targets("fit"),


rule all_select_model:
    """Everything of `select_model`, in every study."""
    input:
        ADHESION.targets("select_model"),


rule all_vessels:
    """Everything of `vessels`, in every study."""
    input:
        ADHESION.targets("vessels"),
