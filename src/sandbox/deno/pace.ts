const REPORT_MS = 20;
const MAX_STRIDE = 256;

const realNow = performance.now.bind(performance);

/** For a function that is called very often: true about every 20 ms. It reads the clock less while calls come quickly. */
export function pacer(): () => boolean {
  let [left, stride, looked, reported] = [0, 1, 0, 0];
  return () => {
    if (--left > 0) return false;
    const now = realNow();
    stride = now - looked < 1 ? Math.min(stride * 2, MAX_STRIDE) : 1;
    [left, looked] = [stride, now];
    if (now - reported < REPORT_MS) return false;
    reported = now;
    return true;
  };
}
