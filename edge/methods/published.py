"""Figures from papers. None is ours to tune; docs/references.md names each source."""

Z_95 = 1.96  # standard deviations in the papers' 95% limits

# The medians of 36 plateau waves (Cardim 2017).
WAVE_RISE_MMHG = 24.5
WAVE_CRCP_RISE_MMHG = 13.9
WAVE_DIASTOLIC_FORM_RISE_MMHG = 10.1
WAVE_PI_RATIO = 2.00 / 1.39
WAVE_LIMITS_MMHG = 18.0  # the methods' 95% limits of error during those waves
WAVE_PI_OVER = 1.7  # the best cut for an ICP of 35 mmHg or more
REST_ABP_MMHG = 93.3
REST_ICP_MMHG = 22.8

CRCP_PER_CO2_MMHG = 0.7  # rise of closing pressure as CO2 falls, in 11 anaesthetised adults

NORMAL_PI_UNDER = 1.25  # Bouzat 2016
NORMAL_FVD_OVER_CM_S = 25  # Bouzat 2016
HIGH_PI_OVER = 1.4  # Ract 2007
LOW_FVD_UNDER_CM_S = 20  # Ract 2007
LOW_FVM_UNDER_CM_S = 30  # Ract 2007
RAISED_DIASTOLIC_FORM_OVER_MMHG = 20.5  # Rasulo 2022
RAISED_FVM_CM_S = 120  # under it, spasm is unlikely (Vora 1999)
SPASM_FVM_CM_S = 200  # from it, spasm is likely (Vora 1999)
SPIKES_UNDER_CM_S = 50  # Ducrocq 1998
SIDES_PI_LIMIT = 0.16  # 95% limits of the difference between the sides, in 44 young adults (Schmidt 2003)
SIDES_FVM_LIMIT_CM_S = 20  # the same

CHILD_PI_OVER = 1.31  # Melo 2011
CHILD_FVD_UNDER_CM_S = 25  # Melo 2011
CHILD_ICP_MMHG = 20  # Brain Trauma Foundation 2012
CHILD_CPP_MMHG = 40  # Brain Trauma Foundation 2012

# Measured in forty real people at rest.
RESTING_PI_UNDER = 1.04  # nine in ten of them
NEXT_ARTERY_PI_RATIO = 1.2  # in nine in ten, the artery that a probe slips onto had no more
ANY_ARTERY_PI_RATIO = 1.42  # in none had it more
