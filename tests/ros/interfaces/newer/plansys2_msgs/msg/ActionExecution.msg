# The layout that PlanSys2's action nodes expect, since requests have had ids.
int16 REQUEST=1
int16 RESPONSE=2
int16 CONFIRM=3
int16 REJECT=4
int16 FEEDBACK=5
int16 FINISH=6
int16 CANCEL=7
int16 UPDATE=8
int16 type
string node_id
string request_id
string action
string[] arguments
bool success
float32 completion
string status
float64 planned_duration
