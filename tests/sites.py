"""Small sites on which the same work is written in different ways.

Each is a floor of 12 by 3 spots, one robot to a spot, with a wall down the middle. Three robots
take two bins each way. A site says how the wall is passed, or what else is different.
"""

from dataclasses import dataclass

SPOTS = [(x, y) for x in range(12) for y in range(3)]
LANES = [(a, b) for a in SPOTS for b in SPOTS if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
ROBOTS = {"a": "s0_0", "b": "s11_0", "c": "s1_2"}
BINS = {
    "w": ("s1_1", "s10_2"),
    "x": ("s2_0", "s9_0"),
    "y": ("s10_1", "s2_2"),
    "z": ("s9_2", "s0_1"),
}
GAP = ("s5_1", "s6_1")

DRIVES = "(not (at ?r ?a)) (at ?r ?b) (vacant ?a) (not (vacant ?b))"


def action(name, parameters, needs, effects):
    return f"""(:action {name} :parameters (?r - robot {parameters})
      :precondition (and {needs}) :effect (and {effects}))"""


def move(name, parameters, needs, effects=""):
    needs = f"(at ?r ?a) (vacant ?b) {needs}"
    return action(name, f"?a ?b - spot {parameters}", needs, f"{DRIVES} {effects}")


def handling(
    parameters="", takes=("(unladen ?r)", "(not (unladen ?r))"), puts=("", "(unladen ?r)")
):
    parameters = f"?x - bin ?s - spot {parameters}"
    take = f"(at ?r ?s) (lies ?x ?s) {takes[0]}", f"(carries ?r ?x) (not (lies ?x ?s)) {takes[1]}"
    put = f"(at ?r ?s) (carries ?r ?x) {puts[0]}", f"(lies ?x ?s) (not (carries ?r ?x)) {puts[1]}"
    return action("take", parameters, *take) + action("put", parameters, *put)


def both_ways(template, a=GAP[0], b=GAP[1]):
    return f"{template.format(a, b)} {template.format(b, a)}"


def each_robot(template):
    return " ".join(template.format(robot) for robot in ROBOTS)


def levels(count):
    names = [f"n{n}" for n in range(count + 1)]
    order = " ".join(f"(next n{n} n{n + 1})" for n in range(count))
    return f"{' '.join(names)} - level", order


def spot(point):
    return "s{}_{}".format(*point)


@dataclass
class Site:
    predicates: str = ""
    actions: str = ""
    objects: str = ""
    init: str = ""
    functions: str = ""
    go: str = move("go", "", "(lane ?a ?b)")
    loads: str = handling()
    wall: tuple = ()  # the columns that no lane joins to the next
    goal: str = ""
    lane: str = "(lane {0} {1})"

    def domain(self):
        return f"""(define (domain site) (:requirements :adl :fluents :durative-actions
            :timed-initial-literals :derived-predicates)
          (:types robot spot bin thing level)
          (:predicates (at ?r - robot ?s - spot) (lane ?a ?b - spot) (vacant ?s - spot)
            (lies ?x - bin ?s - spot) (carries ?r - robot ?x - bin) (unladen ?r - robot)
            (next ?m ?n - level) {self.predicates})
          {self.functions and f"(:functions {self.functions})"}
          {self.go} {self.loads} {self.actions})"""

    def problem(self):
        lanes = [(a, b) for a, b in LANES if a[0] == b[0] or min(a[0], b[0]) not in self.wall]
        facts = [self.lane.format(spot(a), spot(b), 1 + (a[0] != b[0])) for a, b in lanes]
        facts += [f"(at {robot} {start}) (unladen {robot})" for robot, start in ROBOTS.items()]
        facts += [f"(vacant {s})" for s in map(spot, SPOTS) if s not in ROBOTS.values()]
        facts += [f"(lies {name} {origin})" for name, (origin, _) in BINS.items()]
        goals = [f"(lies {name} {target})" for name, (_, target) in BINS.items()]
        return f"""(define (problem day) (:domain site)
          (:objects {" ".join(ROBOTS)} - robot {" ".join(BINS)} - bin
            {" ".join(map(spot, SPOTS))} - spot {self.objects})
          (:init {" ".join(facts)} {self.init}) (:goal (and {" ".join(goals)} {self.goal})))"""


DOOR = "(doorway ?a ?b - spot ?d - thing) (open ?d - thing)"
PASS = move("pass", "?d - thing", "(doorway ?a ?b ?d) (open ?d)")
DOORWAY = {"objects": "d - thing", "wall": (5,)}
IN_THE_WALL = both_ways("(doorway {} {} d)")

LIFT = """(stop ?l - thing ?s - spot) (cabin ?l - thing ?s - spot) (unbooked ?l - thing)
    (booked ?l - thing ?r - robot) (inside ?r - robot ?l - thing)"""
SHAFT = {"objects": "l - thing", "wall": (5,)}
STOPS = "(stop l s5_1) (stop l s6_1) (cabin l s6_1) (unbooked l)"
BOOKING = (
    action("book", "?l - thing ?s - spot", "(at ?r ?s) (stop ?l ?s) (unbooked ?l)",
           "(booked ?l ?r) (not (unbooked ?l))")
    + action("send", "?l - thing ?a ?b - spot", "(booked ?l ?r) (cabin ?l ?a) (stop ?l ?b)",
             "(not (cabin ?l ?a)) (cabin ?l ?b)")
    + action("board", "?l - thing ?s - spot", "(booked ?l ?r) (at ?r ?s) (cabin ?l ?s)",
             "(inside ?r ?l) (not (at ?r ?s)) (vacant ?s)")
    + action("alight", "?l - thing ?s - spot", "(inside ?r ?l) (cabin ?l ?s) (vacant ?s)",
             "(at ?r ?s) (not (vacant ?s)) (not (inside ?r ?l))")
    + action("release", "?l - thing", "(booked ?l ?r) (not (inside ?r ?l))",
             "(unbooked ?l) (not (booked ?l ?r))")
)  # fmt: skip

ZONE = """(entrance ?a ?b - spot ?z - thing) (exit ?a ?b - spot ?z - thing) (idle ?z - thing)
    (within ?a ?b - spot ?z - thing) (holds ?r - robot ?z - thing)"""
CORRIDOR = {"objects": "k - thing", "wall": (3, 4, 5, 6, 7)}
ENDS = "(entrance s3_1 s4_1 k) (entrance s8_1 s7_1 k) (exit s4_1 s3_1 k) (exit s7_1 s8_1 k)"
INSIDE = [(f"s{x}_1", f"s{x + 1}_1") for x in (4, 5, 6)]

BY_THE_METRE = """(:durative-action go :parameters (?r - robot ?a ?b - spot)
    :duration (= ?duration (/ (metres ?a ?b) 2))
    :condition (and (at start (at ?r ?a)) (over all (lane ?a ?b)) (at start (vacant ?b))
      (at start (not (plugged ?r))) (at start (>= (charge ?r) (* 1.5 (metres ?a ?b)))))
    :effect (and (at start (not (at ?r ?a))) (at end (at ?r ?b)) (at end (vacant ?a))
      (at start (not (vacant ?b))) (at start (decrease (charge ?r) (* 1.5 (metres ?a ?b))))))"""

SITES = {
    "charge by the metre, from a charger that is plugged in": Site(
        "(plugged ?r - robot) (socket ?s - spot ?c - thing) (spare ?c - thing)",
        action("plug", "?s - spot ?c - thing", "(at ?r ?s) (socket ?s ?c) (spare ?c)",
               "(plugged ?r) (not (spare ?c))")
        + action("unplug", "?s - spot ?c - thing", "(at ?r ?s) (socket ?s ?c) (plugged ?r)",
                 "(not (plugged ?r)) (spare ?c)")
        + """(:durative-action charge :parameters (?r - robot ?s - spot ?c - thing)
            :duration (= ?duration (/ (- 60 (charge ?r)) 10))
            :condition (and (over all (at ?r ?s)) (over all (plugged ?r)) (at start (socket ?s ?c))
              (at start (< (charge ?r) 60)))
            :effect (at end (assign (charge ?r) 60)))""",
        "k - thing",
        f"(socket s5_0 k) (socket s6_0 k) (spare k) {each_robot('(= (charge {}) 25)')}",
        "(charge ?r - robot) (metres ?a ?b - spot)",
        go=BY_THE_METRE,
        lane="(lane {0} {1}) (= (metres {0} {1}) {2})",
    ),
    "charge that a load makes go faster": Site(
        "(charger ?s - spot)",
        action("charge", "?s - spot", "(at ?r ?s) (charger ?s) (<= (charge ?r) 30)",
               "(increase (charge ?r) 10)"),
        init=f"(charger s4_0) (charger s8_2) {each_robot('(= (charge {0}) 9) (= (mass {0}) 1)')}",
        functions="(charge ?r - robot) (mass ?r - robot)",
        go=move("go", "", "(lane ?a ?b) (>= (charge ?r) (mass ?r))",
            "(decrease (charge ?r) (mass ?r))"),
        loads=handling("", ("(< (mass ?r) 3)", "(increase (mass ?r) 1)"), ("",
            "(decrease (mass ?r) 1)")),
    ),
    "charge as successor objects": Site(
        "(charge ?r - robot ?n - level) (full ?n - level) (charger ?s - spot)",
        action("charge", "?s - spot ?m ?n - level",
            "(at ?r ?s) (charger ?s) (charge ?r ?m) (full ?n)",
               "(not (charge ?r ?m)) (charge ?r ?n)"),
        levels(40)[0],
        f"{levels(40)[1]} (full n40) (charger s5_0) {each_robot('(charge {} n9)')}",
        go=move("go", "?m ?n - level", "(lane ?a ?b) (charge ?r ?n) (next ?m ?n)",
                "(not (charge ?r ?n)) (charge ?r ?m)"),
    ),
    "a load counted in successor objects": Site(
        "(room ?r - robot ?n - level)",
        objects=levels(2)[0],
        init=f"{levels(2)[1]} {each_robot('(room {} n2)')}",
        loads=handling(
            "?m ?n - level",
            ("(next ?m ?n) (room ?r ?n)", "(room ?r ?m) (not (room ?r ?n))"),
            ("(next ?m ?n) (room ?r ?m)", "(room ?r ?n) (not (room ?r ?m))"),
        ),
    ),
    "load slots as objects": Site(
        "(spare ?r - robot ?t - thing) (in ?x - bin ?t - thing)",
        objects="a1 a2 b1 b2 c1 c2 - thing",
        init=each_robot("(spare {0} {0}1) (spare {0} {0}2)"),
        loads=handling(
            "?t - thing",
            ("(spare ?r ?t)", "(in ?x ?t) (not (spare ?r ?t))"),
            ("(in ?x ?t)", "(spare ?r ?t) (not (in ?x ?t))"),
        ),
    ),
    "a lift that is booked and released": Site(LIFT, BOOKING, init=STOPS, **SHAFT),
    "a lift as one move": Site(
        LIFT,
        move("ride", "?l - thing", "(stop ?l ?a) (stop ?l ?b) (cabin ?l ?a)",
            "(not (cabin ?l ?a)) (cabin ?l ?b)")
        + action("call", "?l - thing ?a ?b - spot", "(at ?r ?b) (stop ?l ?b) (cabin ?l ?a)",
                 "(not (cabin ?l ?a)) (cabin ?l ?b)"),
        init=STOPS,
        **SHAFT,
    ),
    "a lift whose car is a spot, and that goes floor by floor": Site(
        "(landing ?s ?car - spot ?n - level) (car-at ?car - spot ?n - level)",
        move("enter", "?n - level", "(landing ?a ?b ?n) (car-at ?b ?n)")
        + move("leave", "?n - level", "(landing ?b ?a ?n) (car-at ?a ?n)")
        + action("up", "?c - spot ?m ?n - level", "(car-at ?c ?m) (next ?m ?n)",
            "(not (car-at ?c ?m)) (car-at ?c ?n)")
        + action("down", "?c - spot ?m ?n - level", "(car-at ?c ?n) (next ?m ?n)",
            "(not (car-at ?c ?n)) (car-at ?c ?m)"),
        f"car - spot {levels(2)[0]}",
        f"{levels(2)[1]} (landing s5_1 car n0) (landing s6_1 car n2) (car-at car n1) (vacant car)",
        wall=(5,),
    ),
    "a corridor entered as a zone": Site(
        ZONE,
        move("enter", "?z - thing", "(entrance ?a ?b ?z) (idle ?z)", "(not (idle ?z))")
        + move("leave", "?z - thing", "(exit ?a ?b ?z)", "(idle ?z)"),
        init=f"(idle k) {ENDS} " + " ".join(both_ways("(lane {} {})", *pair) for pair in INSIDE),
        **CORRIDOR,
    ),
    "a corridor that is reserved first": Site(
        ZONE,
        action("reserve", "?z - thing", "(idle ?z)", "(holds ?r ?z) (not (idle ?z))")
        + action("release", "?z - thing ?a ?b - spot", "(holds ?r ?z) (at ?r ?b) (exit ?a ?b ?z)",
                 "(idle ?z) (not (holds ?r ?z))")
        + move("pass", "?z - thing", "(within ?a ?b ?z) (holds ?r ?z)"),
        init=f"(idle k) {ENDS} " + " ".join(
            both_ways("(within {} {} k)", *pair) for pair in [("s3_1", "s4_1"), *INSIDE, ("s7_1",
                "s8_1")]
        ),
        **CORRIDOR,
    ),
    "a corridor in which a robot has no spot": Site(
        "(mouth ?s - spot ?z - thing) (taken ?z - thing) (in ?r - robot ?z - thing)",
        action("enter", "?s - spot ?z - thing", "(at ?r ?s) (mouth ?s ?z) (not (taken ?z))",
               "(not (at ?r ?s)) (vacant ?s) (in ?r ?z) (taken ?z)")
        + action("leave", "?s - spot ?z - thing", "(in ?r ?z) (mouth ?s ?z) (vacant ?s)",
                 "(at ?r ?s) (not (vacant ?s)) (not (in ?r ?z)) (not (taken ?z))"),
        init="(mouth s3_1 k) (mouth s8_1 k)",
        **CORRIDOR,
    ),
    "a corridor that names the robot in it": Site(
        ZONE,
        move("enter", "?z - thing", "(entrance ?a ?b ?z) (idle ?z)",
             "(not (idle ?z)) (holds ?r ?z)")
        + move("pass", "?z - thing", "(within ?a ?b ?z) (holds ?r ?z)")
        + move("leave", "?z - thing", "(exit ?a ?b ?z) (holds ?r ?z)",
               "(idle ?z) (not (holds ?r ?z))"),
        init=f"(idle k) {ENDS} " + " ".join(both_ways("(within {} {} k)", *p) for p in INSIDE),
        **CORRIDOR,
    ),
    "a lift that is booked for one floor": Site(
        f"{LIFT} (bound ?l - thing ?s - spot)",
        action("book", "?l - thing ?a ?b - spot",
               "(at ?r ?a) (stop ?l ?a) (stop ?l ?b) (unbooked ?l)",
               "(booked ?l ?r) (not (unbooked ?l)) (bound ?l ?b)")
        + move("ride", "?l - thing", "(booked ?l ?r) (stop ?l ?a) (bound ?l ?b)",
               "(not (booked ?l ?r)) (unbooked ?l) (not (bound ?l ?b))"),
        init=STOPS,
        **SHAFT,
    ),
    "a lift that is booked from anywhere": Site(
        LIFT,
        action("book", "?l - thing", "(unbooked ?l)", "(booked ?l ?r) (not (unbooked ?l))")
        + move("ride", "?l - thing", "(booked ?l ?r) (stop ?l ?a) (stop ?l ?b)")
        + action("release", "?l - thing", "(booked ?l ?r)", "(not (booked ?l ?r)) (unbooked ?l)"),
        init=STOPS,
        **SHAFT,
    ),
    "robots that are busy while they drive, and undock first": Site(
        "(available ?r - robot) (docked ?r - robot)",
        action("undock", "", "(docked ?r)", "(not (docked ?r))"),
        init=each_robot("(available {0}) (docked {0})"),
        go="""(:durative-action go :parameters (?r - robot ?a ?b - spot) :duration (= ?duration 1)
          :condition (and (at start (at ?r ?a)) (over all (lane ?a ?b)) (at start (vacant ?b))
            (at start (available ?r)) (over all (not (docked ?r))))
          :effect (and (at start (not (at ?r ?a))) (at end (at ?r ?b)) (at start (vacant ?a))
            (at start (not (vacant ?b))) (at start (not (available ?r)))
            (at end (available ?r))))""",
    ),
    "a door that shuts behind each robot": Site(
        DOOR,
        move("pass", "?d - thing", "(doorway ?a ?b ?d) (open ?d)", "(not (open ?d))")
        + action("open", "?a ?b - spot ?d - thing", "(at ?r ?a) (doorway ?a ?b ?d)", "(open ?d)"),
        init=IN_THE_WALL,
        **DOORWAY,
    ),
    "a door with a switch elsewhere": Site(
        f"{DOOR} (switch ?s - spot ?d - thing)",
        PASS + action("press", "?s - spot ?d - thing", "(at ?r ?s) (switch ?s ?d)", "(open ?d)"),
        init=f"{IN_THE_WALL} (switch s3_2 d)",
        **DOORWAY,
    ),
    "a door for which each robot fetches a pass": Site(
        f"{DOOR} (desk ?s - spot ?d - thing) (may ?r - robot ?d - thing)",
        move("pass", "?d - thing", "(doorway ?a ?b ?d) (may ?r ?d)")
        + action("fetch", "?s - spot ?d - thing", "(at ?r ?s) (desk ?s ?d)", "(may ?r ?d)"),
        init=f"{IN_THE_WALL} (desk s3_2 d) (desk s8_0 d)",
        **DOORWAY,
    ),
    "a door that opens by the clock": Site(
        DOOR, PASS, init=f"{IN_THE_WALL} (at 15 (open d)) (at 70 (not (open d)))", **DOORWAY
    ),
    "a bin that is due early": Site(
        "(wanted ?x - bin)",
        init="(wanted w) (wanted x) (wanted y) (wanted z) "
        "(at 17 (not (wanted z))) (at 20 (not (wanted w)))",
        loads=handling(puts=("(wanted ?x)", "(unladen ?r)")),
    ),
    "lanes that count both ways, by a derived predicate": Site(
        "(joined ?a ?b - spot)",
        "(:derived (joined ?a ?b - spot) (or (lane ?a ?b) (lane ?b ?a)))",
        go=move("go", "", "(joined ?a ?b)"),
    ),
    "bins that move with their robot": Site(
        go=move("go", "", "(lane ?a ?b)",
                "(forall (?x - bin) (when (carries ?r ?x) (and (not (seen ?x ?a)) (seen ?x ?b))))"),
        predicates="(seen ?x - bin ?s - spot)",
    ),
    "a cart that each robot tows": Site(
        "(cart ?c - thing ?s - spot) (owns ?r - robot ?c - thing) (on ?x - bin ?c - thing)",
        objects="ka kb kc - thing",
        init=" ".join(f"(owns {r} k{r}) (cart k{r} {s})" for r, s in ROBOTS.items()),
        go=move("go", "?c - thing", "(lane ?a ?b) (owns ?r ?c) (cart ?c ?a)",
            "(not (cart ?c ?a)) (cart ?c ?b)"),
        loads=handling(
            "?c - thing",
            ("(owns ?r ?c) (cart ?c ?s)", "(on ?x ?c)"),
            ("(on ?x ?c) (cart ?c ?s)", "(not (on ?x ?c))"),
        ),
    ),
    "spots that are to be visited": Site(
        "(visited ?s - spot)",
        go=move("go", "", "(lane ?a ?b)", "(visited ?b)"),
        goal="(visited s11_2) (visited s5_0) (visited s0_2)",
    ),
    "a bridge that bears no laden robot": Site(
        "(bridge ?a ?b - spot)",
        move("cross", "", "(bridge ?a ?b) (unladen ?r)"),
        init=both_ways("(bridge {} {})") + both_ways("(lane {} {})", "s5_2", "s6_2"),
        wall=(5,),
    ),
    "one stock of labels for all bins": Site(
        init="(= (labels) 4)",
        functions="(labels)",
        loads=handling(takes=("(unladen ?r) (>= (labels) 1)",
            "(not (unladen ?r)) (decrease (labels) 1)")),
    ),
}  # fmt: skip
