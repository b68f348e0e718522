version: 1
description: >-
  The sonar dies at kick-off, and a restart does not help. With no obstacle avoidance
  the robot falls back on its slow actions, and still scores.
domain: ../domains/soccer/domain.pddl
problem: ../domains/soccer/striker.pddl
agent_types: [robot]
durations: {goto: 2, dribble: 2, block: 2,
            goto_slow: 4, grab_ball_slow: 2, dribble_slow: 4, score_slow: 2, block_slow: 4}
systems:
  robot:
    components: [world_model, behavior_exec, sonar, kicker]
    properties:                 # what is monitored, and what each needs in order to hold
      world_events: [world_model]
      obstacle_events: [sonar]
      ball_events: [kicker]
      drive_commands: [behavior_exec, world_events]
    sensing:
      world_state: [world_model]
      obst_data: [sonar]
      ball_det: [kicker]
    acting:
      cmd_mot: [behavior_exec]
      cmd_kick: [behavior_exec]
      kick_device: [kicker]
      kick: [cmd_kick, kick_device]
      ctl_mot: [world_state, cmd_mot]
      ctl_mot_oa: [ctl_mot, obst_data]      # with obstacle avoidance
    actions:
      goto: [ctl_mot_oa]
      grab_ball: [ctl_mot_oa]
      dribble: [ctl_mot_oa]
      score: [ctl_mot_oa, kick]
      block: [ctl_mot_oa]
      goto_slow: [ctl_mot, not ctl_mot_oa]
      grab_ball_slow: [ctl_mot, not ctl_mot_oa]
      dribble_slow: [ctl_mot, not ctl_mot_oa]
      score_slow: [ctl_mot, not ctl_mot_oa, kick]
      block_slow: [ctl_mot, not ctl_mot_oa]
    predicates:
      poss_ball: [ball_det]
    other_predicates: [world_state]
    restart_time: 2
agents:
  striker:
    strategy:
      - name: score
        precondition: "(closer striker ball)"
        invariant: "(closer striker ball)"
        goal: "(is_at ball opp_goal)"
      - name: defend
        precondition: "(not (is_at ball opp_goal))"
        goal: "(blocking striker ball own_goal)"
faults:
  - {at: 0, agent: striker, component: sonar}
expect:
  recovered_by: [reactive]
  achieved: {striker: [score]}
  gone: {striker: [sonar]}
