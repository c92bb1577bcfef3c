# For each stage: the rule of its name, which computes the result or merges its shards, and the rules for a shard
# and for its table.

for stage in PLAN.stages:
    for name, output, log in [
        (stage, f"{stage}.nc", f"{stage}.log"),
        (f"shard_{stage}", f"shards/{stage}/{{shard}}.npz", f"{stage}/{{shard}}.log"),
        (f"table_{stage}", f"{stage}.csv", f"table_{stage}.log"),
    ]:
        jobs = PLAN.rule(name)

        rule:
            name:
                jobs.name
            input:
                spec=jobs.spec,
                needed=jobs.inputs,
            output:
                STUDY / output,
            log:
                STUDY / "logs" / log,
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
            shell:
                "{params.python:q} {params.script:q} {input.spec:q} {log:q} {threads}"
