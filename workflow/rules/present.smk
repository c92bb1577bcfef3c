# For each stage: its figure, and the target all_<stage> for everything that it makes.

for stage in PLAN.stages:
    jobs = PLAN.rule(f"plot_{stage}")

    rule:
        name:
            jobs.name
        input:
            spec=jobs.spec,
            needed=jobs.inputs,
        output:
            report(
                STUDY / f"{stage}.png",
                caption="../report/figure.rst",
                category="{study}",
                labels={"stage": stage},
            ),
        log:
            STUDY / "logs" / f"plot_{stage}.log",
        wildcard_constraints:
            study=jobs.studies,
        localrule: jobs.local
        conda:
            "../envs/adhesion.yaml"
        threads: jobs.threads
        resources:
            mem_mb=jobs.mem_mb,
            runtime=jobs.runtime,
        params:
            python=PYTHON,
            script=SCRIPT,
            caption=jobs.caption,
        shell:
            "{params.python:q} {params.script:q} {input.spec:q} {log:q} {threads}"

    rule:
        name:
            f"all_{stage}"
        input:
            PLAN.targets(stage),


report: "../report/workflow.rst"
