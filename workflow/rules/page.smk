# The page that shows every study. A larger workflow may well have a rule called `page`.


rule adhesion_page:
    """One HTML file with the findings, figures, tables and methods of all studies."""
    input:
        ADHESION.inputs("adhesion_page"),
    output:
        report(ADHESION.in_results("index.html"), category=ADHESION.category_of_the_page),
    log:
        ADHESION.in_results(".receipts/page.log"),
    priority: ADHESION.priority
    conda:
        "../envs/adhesion.yaml" if ADHESION.may_use_conda else None
    threads: ADHESION.threads
    resources:
        mem_mb=ADHESION.mem_mb,
        runtime=ADHESION.runtime,
    params:
        command=ADHESION.command,
    shell:
        "{params.command:q} {log:q} {threads}"
