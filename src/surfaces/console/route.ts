import { useEffect, useState } from "preact/hooks";

/** `#/page/id?query`. The fragment never reaches a server or its logs. */
export interface Route {
  page: string;
  id?: string;
  query: Record<string, string | undefined>;
}

function current(): Route {
  const [, page = "", id, query] = /^#\/([\w-]*)(?:\/([\w-]+))?\/?(?:\?(.*))?$/.exec(location.hash) ?? [];
  return { page, id, query: Object.fromEntries(new URLSearchParams(query)) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(current);
  useEffect(() => {
    const follow = (): void => setRoute(current());
    addEventListener("hashchange", follow);
    follow();
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}

/** A submit handler that is given the form's fields. */
export function onFields(use: (fields: Record<string, string>) => unknown): (event: SubmitEvent) => void {
  return (event) => {
    event.preventDefault();
    if (event.currentTarget instanceof HTMLFormElement)
      use(Object.fromEntries([...new FormData(event.currentTarget)].map(([name, value]) => [name, String(value)])));
  };
}
