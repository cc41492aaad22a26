import { TropismError } from "../errors/base.js";

type FetchCode =
  | "FETCH_URL_REFUSED"
  | "FETCH_HTTP_STATUS"
  | "FETCH_UNREACHABLE"
  | "FETCH_TOO_LARGE"
  | "FETCH_TOO_MANY_REDIRECTS"
  | "FETCH_DISALLOWED";

interface Details extends ErrorOptions {
  status?: number;
  headers?: Readonly<Record<string, string>>;
}

/** A URL could not be fetched. Its `status`, `headers` and `cause` tell the envelope whether and when to try again. */
export class FetchError extends TropismError {
  declare readonly code: FetchCode;
  /** The HTTP status, if the server answered. */
  readonly status: number | undefined;
  /** Only `retry-after`, because the other headers may hold cookies. */
  readonly headers: Readonly<Record<string, string>>;

  constructor(code: FetchCode, message: string, { status, headers, ...options }: Details = {}) {
    super(code, message, options);
    this.status = status;
    this.headers = headers?.["retry-after"] ? { "retry-after": headers["retry-after"] } : {};
  }
}

/** A URL for a message: without its password, query and fragment, where keys are often put. */
export function redactedUrl(url: URL | string): string {
  const { origin, pathname } = new URL(url);
  return `${origin}${pathname}`.slice(0, 200);
}

/** The error for a response whose status is 400 or more. */
export function statusError(url: URL | string, status: number, headers: Readonly<Record<string, string>>): FetchError {
  const advice = status === 404 ? " Check the URL." : status === 401 ? " Send credentials in `headers`." : "";
  return new FetchError("FETCH_HTTP_STATUS", `${redactedUrl(url)} answered with HTTP ${status}.${advice}`, {
    status,
    headers,
  });
}
