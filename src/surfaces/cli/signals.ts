const EXIT_STATUS = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 } as const;

let status: number | undefined;

/** The exit status for the signal that has interrupted this command's run, if one has. */
export const stoppedBy = (): number | undefined => status;

/** Settles like `work`, or like `stop` once a signal has started that. A second signal ends the process at once. */
export function untilStopped<T>(work: Promise<T>, stop: () => Promise<T>): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const listeners = Object.entries(EXIT_STATUS).map(([signal, code]) => {
      const listener = (): void => {
        if (status) process.exit(status);
        status = code;
        stop().then(resolve, reject);
      };
      process.on(signal, listener);
      return () => process.off(signal, listener);
    });
    work.then(resolve, reject).finally(() => {
      for (const remove of listeners) remove();
    });
  });
}
