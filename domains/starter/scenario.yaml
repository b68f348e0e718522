# yaml-language-server: $schema=scenario.schema.json
version: 1
domain: domain.pddl
problem: problem.pddl
agent_types: [robot]      # every robot is an agent
# plan: plan.txt          # carry out this plan; `planmend plan scenario.yaml` prints one

# What goes wrong. The robots are not told.
faults:
  # A door shuts while r1 is on its way through it.
  - {at: 2, remove: ["(door store lab)"]}
  # The first time r2 picks something up, it slips. ?p and ?x match anything.
  - {action: "(pick r2 ?p ?x)", occurrence: 1, outcome: fail}
  # More to try:
  # - {action: "(move r2 ?from ?to)", occurrence: 1, duration: 20}
  # - {at: 0, crash: r2}

# `planmend run` exits with 0 if this holds, and with 1 if not.
expect:
  unmet: []                   # every goal is met
  recovered_by: [reactive]    # and each robot mended its plan alone
