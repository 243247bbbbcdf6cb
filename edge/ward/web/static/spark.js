// A tile's small trend.

import { bandPath, linePath } from "./charts.js";

const SPARK_MMHG = [5, 35];
const RULE_MMHG = 20;

/** The scale fits the estimate. Its interval may run off the edge, so that a wave is not flattened. */
export function drawSpark(trend, { spark }) {
  trend.classList.toggle("blank", !spark.some(Boolean));
  const ends = spark.flatMap((step) => (step ? [step[0] - 5, step[0] + 5] : []));
  const [least, most] = [Math.min(SPARK_MMHG[0], ...ends), Math.max(SPARK_MMHG[1], ...ends)];
  const y = (mmhg) => (100 * (most - mmhg)) / (most - least);
  const points = spark.map((step, index) => step && [index + 0.5, ...step.map(y)]);
  const [rule, band, line] = trend.firstElementChild.children;
  trend.style.setProperty("--rule", `${y(RULE_MMHG)}%`);
  rule.setAttribute("d", `M0 ${y(RULE_MMHG)}H60`);
  band.setAttribute("d", bandPath(points));
  line.setAttribute("d", linePath(points));
}
