// What panels fetch for single points. They ask at each update, and get what has come by then.

const [MOST_KEPT, AT_A_TIME, RETRY_MS] = [160, 2, 1500];

// Return `ask(key, get)`, which gives { value }, { error }, or {} while it waits. `arrived()` should
// make the panels ask again: so a point that was only passed on the way is never fetched.
// An error stands only if the server has said that there is no such thing.
export function requests(arrived) {
  const [known, waiting] = [new Map(), new Set()];

  async function fetchOne(key, get) {
    waiting.add(key);
    try {
      known.set(key, { value: await get() });
    } catch (error) {
      const isFinal = [404, undefined].includes(error.status);
      known.set(key, { error, retryAt: isFinal ? null : performance.now() + RETRY_MS });
    }
    waiting.delete(key);
    if (known.size > MOST_KEPT) known.delete(known.keys().next().value);
    arrived();
  }

  return function ask(key, get) {
    const found = known.get(key);
    if (known.delete(key)) known.set(key, found); // the least lately used comes first
    const isDue = !found || (found.retryAt && performance.now() > found.retryAt);
    if (isDue && !waiting.has(key) && waiting.size < AT_A_TIME) fetchOne(key, get);
    return found ?? {};
  };
}

export const whyNot = ({ error, retryAt }) =>
  error.message + (retryAt ? "; it loads if the server comes back" : "");
