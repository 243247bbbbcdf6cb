"""Every number of the inference that was set by hand, on simulated patients with seeds under 1000.

The fitted ones are in `edge/methods/learned/detector.json`, and the published in `edge/methods/published.py`.
A relative change is a difference of natural logarithms, so 0.1 is about a tenth.
"""

# Inputs
BREAK_S = 60  # without a signal, after which its sensor may have been moved
FRESH_CUFF_S = 60  # an older cuff pressure cannot tell a wave from hypotension
FRESH_LINE_S = 20  # the same for a lost line, which often fails as the pressure does
MOST_CUFF_BIAS_MMHG = 15  # a larger difference from the line is a fault, and is not corrected for

# Reference
SMOOTHED_WINDOWS = 3  # the present is their median
LEARNING_MINUTES = 3  # before there is a baseline
REMEMBERED_MINUTES = 21  # the baseline is their median
DRIFT_MINUTES = 240  # for the admission's reference to follow a change that is not put down to ICP
AGREEMENT_PACE = 0.1  # share of the way that two probes are drawn together in a window
AT_REST = 0.1  # relative change of PI from the baseline
LEAST_PROBE_STEP = 0.15  # relative change of PI or of systolic velocity
LEAST_LINE_STEP = 0.07  # relative change of mean pressure
STILL_FOR_SHAPE = 0.3  # of a step of PI, by which PI may move around it
STILL_FOR_A_LINE = 0.7  # of a step of pressure, by which its pulse and the velocity may move with it
STILL_SHARE = 0.5  # of a step, by which its own signal may move around it, or another signal with it
SLIP_TRIAL_S = 180  # in which a step of PI is taken back if PI goes on the same way

# Evidence
LEAST_RISE_MMHG = 3  # by pulsatility; a smaller change scores 0, whatever else has changed

# Episode
SUSPECT_SCORE = 0.4  # may be the foot of a wave
CALM_SCORE = 0.2  # under it, a suspicion is over
CONFIRMING_WINDOWS = 4  # with a score of 1, which make a wave or a fall
FALL_FROM_HIGH_SCORE = 0.6  # makes a fall, where the PI at admission was that of a wave
CUFF_WAIT_S = 120  # for a pressure that was asked for
LONGEST_RISE_S = 600  # a suspect change that lasts longer is learned
SUBSIDED_SHARE = 0.3  # of a wave's height, at which it may be over
MASKING_PRESSURE = 0.05  # relative rise of pressure that can bring PI back to rest in mid-wave
MASKING_CRCP_MMHG = 4  # rise of closing pressure that is then left
LONGEST_MASKED_S = 480  # for which a wave is held on that suspicion
NEXT_CUFF_S = 330  # after a cuff pressure, until which the end of a wave waits for the next
UNDERSHOOT_S = 300  # after a wave, in which ICP dips and flow overshoots

# Estimate
UNCOUNTED_SCORE = 0.8  # none of a change is put down to ICP
COUNTED_SCORE = 1.4  # all of it is
SLOW_PACE = 0.15  # share of the way to a near reading that the shown rise moves in a window
QUICK_PACE = 0.4  # the same for a far one
FAR_MMHG = 12  # a nearer reading is partly noise
RISE_ERROR_SHARE = 1 / 3  # of itself, by which a rise may be out
LEVEL_LAG_S = 1200  # for the level to follow the methods, once there is a baseline
STALE_S = 1800  # without a signal, after which its carried reading is least sure
STALE_MMHG = 12.0  # added to the interval by then, in quadrature
HIGHEST_ICP_MMHG = 130  # where no arterial pressure is known to bound it
CALIBRATION_RANGE_MMHG = (-10, 100)  # of a known ICP

# Screen
SCREEN_WINDOWS = 7  # the screen reads their median
SCREEN_MARGIN = 0.06  # share by which a value must be back before its finding goes
SCREEN_ENTRY_MARGIN = 0.03  # the same for a new finding, once the median is of all its windows
SCREEN_MEMORY_S = 120  # without a signal, after which the median begins again
RECENT_S = 600  # for which flow that is not sick still counts beside a newer look at the other side
LITTLE_FLOW_SHARE = 0.15  # of the systolic velocity; a lower mean is hardly any net flow
SPIKE_BACKFLOW = 0.3  # of a spike's height; with more, the flow is to and fro

# Examinations
LONGEST_EXAM_S = 180  # after which the search for a signal has failed
FIXED_AFTER_S = 120  # of signal after an examination, which shows that the probe is staying on
KEPT_EXAMS = 3  # of each side besides the newest, to go back to if that is withdrawn
FADED_S = 20  # without a pulse after critical flow

# A probe that is moved without staff saying so
LIFTED_SHARE = 0.75  # a window with less in clean beats may hold a lift
LONGEST_LIFT_S = 120  # between two sides, whose difference is then no change in the patient
FASTEST_WAVE_S = 20  # in which a wave can change PI by as much as another artery does
TREND_GAIN = 1.5  # times the change of PI just before a lift, which is expected to go on during it
HIGHEST_STEADY_PI = 4  # above it the mean is so small that PI leaps about

# Cushing response
CUSHING_DRIFT_S = 1800  # for its baseline to follow
CUSHING_SLOWING = 0.1  # share by which the heart slows; half of it holds the alert
CUSHING_DIASTOLIC_LOSS = 0.25  # of diastolic over mean velocity, which a vasopressor leaves alone
