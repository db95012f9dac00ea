// The conditions of `when` and `require`, as shared/parsing/conditions.py reads and judges them.

const EQUALITY = 1e-10;
const FUNCTIONS = {
  multiply: (a, b) => a * b,
  divide: (a, b) => a / b,
  power: (a, b) => a ** b,
  remainder: (a, b) => a - b * Math.floor(a / b),
  absolute: Math.abs,
  fmin: (...all) => Math.min(...all.filter((each) => !Number.isNaN(each))),
  fmax: (...all) => Math.max(...all.filter((each) => !Number.isNaN(each))),
};

// Return a number, the size of all that was added up for it, and whether it does not apply.
function term([kind, ...parts], x, absent) {
  const plain = (value, isAbsent) => ({ value, size: Math.abs(value), isAbsent });
  if (kind === "constant") return plain(parts[0], false);
  if (kind === "variable") return plain(x[parts[0]], absent[parts[0]]);
  if (kind !== "sum") {
    const terms = parts.map((each) => term(each, x, absent));
    const value = (FUNCTIONS[kind] ?? Math[kind])(...terms.map((each) => each.value));
    return plain(
      value,
      terms.some((each) => each.isAbsent),
    );
  }
  const total = plain(0, true);
  for (const [sign, part] of parts) {
    const { value, size, isAbsent } = term(part, x, absent);
    if (!isAbsent)
      Object.assign(total, {
        value: total.value + sign * value,
        size: total.size + size,
        isAbsent,
      });
  }
  return total;
}

// A comparison that says nothing counts as `ifAbsent`. It may be off by `slack` times its size.
export function holds([kind, ...parts], x, absent, ifAbsent, slack = 0) {
  const inner = (each) => holds(each, x, absent, ifAbsent, slack);
  if (kind === "and") return parts.every(inner);
  if (kind === "or") return parts.some(inner);
  const [a, b] = parts.map((each) => term(each, x, absent));
  const [gap, size] = [a.value - b.value, a.size + b.size];
  if (a.isAbsent || b.isAbsent) return ifAbsent;
  const answers = {
    "<": gap < 0,
    "<=": gap <= size * slack,
    "==": Math.abs(gap) <= size * Math.max(slack, EQUALITY),
    "!=": Math.abs(gap) > size * EQUALITY,
  };
  return Number.isFinite(gap) && answers[kind];
}
