"""The model of Ursino and Lodi (1997), with CO2 reactivity and a pulsatile layer. Units: mmHg, mL, s.

Slow states, ICP P and arteriolar compliance Ca, at mean arterial pressure Pa and inflow I:

    Va = Ca (Pa - P)     R = kR Can^2/Va^2 + Rpv     q = (Pa - P)/R     x = q/qn - 1
    tau dCa/dt = Can - (D/2) tanh(2 G x/D) - Ca,     D = dC1 if x < 0, else dC2
    dP/dt = kE P/(1 + Ca kE P) [Ca dPa/dt + (Pa - P) dCa/dt + q Rpv/Rf - max(P - Pvs, 0)/Ro + I]

CO2 moves the flow qn that the arterioles aim for. The pulse passes through the large arteries, a
resistance and a compliance that slacken as Pa - P falls, into the arterioles' resistance.
"""

import math

import numpy as np

from simulators.patients.cohort import Patient, vary
from simulators.patients.episodes import Controls
from simulators.patients.sampling import STEP_S, Floats, Lag, Trend, at_steps, between_steps
from simulators.patients.veins import Veins

# From the paper.
CAN = 0.15  # mL/mmHg: the arterioles' compliance at rest
KR = 4.91e4  # mmHg^3 s/mL: relates their resistance to their volume
RPV = 1.24  # mmHg s/mL: the resistance of the proximal veins
RF = 2380.0  # mmHg s/mL: the resistance to the forming of CSF
QN = 12.5  # mL/s: blood flow at rest
DC2 = 0.075  # mL/mmHg: the range of compliance in constriction

LEAST_CPP = 4.0
TYPICAL_CPP = 70.0
# Slack is the log of how far perfusion pressure is under the typical; arteries slacken only so far.
MOST_SLACK = 0.6
# Above 1, dilation and ICP would drive each other with no cause, and there would be no baseline.
MOST_LOOP_GAIN = 0.55

# Fitted to the papers' tables.
GAIN = 1.72
DC1 = 0.7
INLET_SHARE = 0.44  # the large arteries' resistance, as a share of R at rest
BED_SHARE = 0.19  # the arterioles' resistance to the pulse, as a share of R
PULSE_COMPLIANCE = 0.033
COMPLIANCE_POWER = 1.65
INLET_POWER = 0.75
DISTENSION = 0.087
DISTENSION_POWER = 4.2
PULSE_STIFFENING = 4.6  # the skull is stiffer to a pulse than to a slow change, which veins and spine absorb


class Ursino:
    def __init__(self, rng: np.random.Generator, patient: Patient) -> None:
        self._patient = patient
        self._gain, self._dc1 = GAIN * patient.autoregulation, DC1 * patient.autoregulation**0.7
        self._tau_s = vary(rng, 40, 0.25)

        # Steady states from an undershoot to the loss of perfusion; `rest` is the patient's own.
        self._rises = np.arange(-12.0, patient.abp - patient.icp + 30)
        rest = 12
        icp = np.maximum(patient.icp + self._rises, patient.reference_pressure + 2)
        cpp = np.maximum(patient.abp - icp, LEAST_CPP)
        compliance, flow = self._steady(cpp)
        stretch, blood = np.log(icp - patient.reference_pressure), compliance * cpp
        dilation = float(np.max(np.diff(blood) * (icp[1:] - patient.reference_pressure)))
        self._elastance = min(patient.elastance, MOST_LOOP_GAIN / max(dilation, 1e-3))
        self._resting_flow, self._resting_cpp = float(flow[rest]), float(cpp[rest])
        self._sinus = patient.icp - patient.outflow_resistance * self._resting_flow * RPV / RF
        # To hold each rise: the volume that dilation leaves to be trapped, and the CSF outflow resistance.
        self._trapped = (stretch - stretch[rest]) / self._elastance - (blood - blood[rest])
        self._outflow = np.maximum(icp - self._sinus, 0.5) / (np.maximum(flow, 0.2 * QN) * RPV / RF)

        self._state = (patient.icp, float(compliance[rest]), self._resting_flow, patient.abp)
        self._last_trapped, self._last_icp = 0.0, patient.icp
        self._veins = Veins(patient.icp)
        self._co2, self._volume = Lag(), Lag()
        self._mean, self._mean_distension = Trend(patient.abp), Trend()

    def _steady(self, cpp: Floats) -> tuple[Floats, Floats]:
        """Compliance and flow once autoregulation has settled, by bisection."""
        low, high = np.full_like(cpp, CAN - DC2 / 2), np.full_like(cpp, CAN + self._dc1 / 2)
        for _ in range(30):
            compliance = (low + high) / 2
            flow = cpp / (KR * (CAN / (compliance * cpp)) ** 2 + RPV)
            span = np.where(flow < QN, self._dc1, DC2)
            dilating = CAN - span / 2 * np.tanh(2 * self._gain * (flow / QN - 1) / span) > compliance
            low, high = np.where(dilating, compliance, low), np.where(dilating, high, compliance)
        return compliance, flow

    def respond(self, pressure: Floats, co2: Floats, controls: Controls) -> tuple[Floats, Floats]:
        """Flow as a share of the resting flow, and ICP."""
        mean = self._mean(pressure)
        icp, flow = self._advance(mean, self._co2(co2, 12.0), controls)
        patient, pulse = self._patient, pressure - mean
        cpp = np.maximum(mean - icp, LEAST_CPP)
        slack = math.log(TYPICAL_CPP / self._resting_cpp) + patient.softening * np.log(
            self._resting_cpp / cpp
        )
        slack = MOST_SLACK * np.tanh(slack / MOST_SLACK)

        inlet = INLET_SHARE * TYPICAL_CPP / self._resting_flow * np.exp(-INLET_POWER * slack)
        bed = BED_SHARE * cpp / flow
        compliance = PULSE_COMPLIANCE * np.exp(COMPLIANCE_POWER * slack)
        skull = PULSE_STIFFENING * self._elastance * (icp - patient.reference_pressure)
        stiffness = skull + 1 / compliance
        tau_s = 1 / (stiffness / inlet + 1 / (compliance * bed))
        volume = self._volume(tau_s * pulse / inlet, tau_s)
        surge = patient.pulsatility * (pulse - stiffness * volume) / inlet
        # A slack artery widens in systole, which sharpens the peak and flattens diastole.
        distension = DISTENSION * np.exp(DISTENSION_POWER * slack) * surge * pulse / TYPICAL_CPP
        total = flow + surge + distension - self._mean_distension(distension)
        return total / self._resting_flow, icp + skull * volume

    def _advance(self, mean: Floats, co2: Floats, controls: Controls) -> tuple[Floats, Floats]:
        congestion = at_steps(controls["congestion"])
        trapped = np.interp(congestion, self._rises, self._trapped)
        inflows = np.diff(trapped, prepend=self._last_trapped) + at_steps(controls["infusion"]) * STEP_S
        self._last_trapped = float(trapped[-1])
        outflows = np.interp(congestion, self._rises, self._outflow)
        aims = QN * np.exp(1.15 * self._patient.co2_reactivity * at_steps(co2))
        rates = (1 - at_steps(controls["paralysis"])) * STEP_S / self._tau_s
        floors = self._veins.least_icp(controls["congestion"])

        icp, compliance, flow, last_abp = self._state
        reference, gain = self._patient.reference_pressure, self._gain
        icps, flows = [self._last_icp], [flow]
        inputs = np.stack([at_steps(mean), inflows, outflows, aims, rates, floors], axis=1).tolist()
        for abp, inflow, outflow, aim, rate, floor in inputs:
            error = flow / aim - 1
            span = self._dc1 if error < 0 else DC2
            dilation = rate * (CAN - span / 2 * math.tanh(2 * gain * error / span) - compliance)
            csf = flow * RPV / RF - max(icp - self._sinus, 0) / outflow
            added = compliance * (abp - last_abp) + (abp - icp) * dilation + csf * STEP_S + inflow
            stiffness = self._elastance * (icp - reference)
            icp += stiffness / (1 + compliance * stiffness) * added
            icp = max(min(icp, abp - LEAST_CPP), reference + 0.5)
            compliance += dilation
            held = max(icp, min(floor, abp - LEAST_CPP))
            cpp, last_abp = max(abp - held, LEAST_CPP), abp
            flow = cpp / (KR * (CAN / (compliance * cpp)) ** 2 + RPV)
            icps.append(held)
            flows.append(flow)
        self._state, self._last_icp = (icp, compliance, flow, last_abp), icps[-1]
        return between_steps(np.array(icps)), between_steps(np.array(flows))
