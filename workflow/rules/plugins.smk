# The same rules for the stages of plugins, whose names are known only once the config is read.


for _rule in ADHESION.looped_rules():

    rule:
        name:
            _rule.name
        input:
            ADHESION.inputs(_rule.name),
        output:
            (ADHESION.reported if _rule.is_reported else ADHESION.in_study)(_rule.output),
        log:
            ADHESION.in_logs(_rule.log),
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


for _stage in ADHESION.looped_stages:

    rule:
        name:
            f"all_{_stage}"
        input:
            ADHESION.targets(_stage),
