# For each stage: the rule of its name, which computes the result or merges its shards, and the rules for a shard
# and for its table.

for _stage in ADHESION.plan.stages:
    for _name, _output, _log in [
        (_stage, f"{_stage}.nc", f"{_stage}.log"),
        (f"shard_{_stage}", f"shards/{_stage}/{{shard}}.npz", f"{_stage}/{{shard}}.log"),
        (f"table_{_stage}", f"{_stage}{{part}}.csv", f"table_{_stage}{{part}}.log"),
    ]:
        _jobs = ADHESION.rule(_name)

        rule:
            name:
                _jobs.name
            input:
                _jobs.inputs,
            output:
                f"{ADHESION.study}/{_output}",
            log:
                f"{ADHESION.study}/logs/{_log}",
            wildcard_constraints:
                study=_jobs.studies,
                part=r"(\.\w+)?",
            priority: _jobs.priority
            localrule: _jobs.local
            conda:
                _jobs.no_environment
            threads: _jobs.threads
            resources:
                mem_mb=_jobs.mem_mb,
                runtime=_jobs.runtime,
            params:
                job=lambda wildcards, output: ADHESION_JOB,
                spec=_jobs.spec,
            shell:
                "{params.job:q} {params.spec:q} {log:q} {threads}"
