/** Chromium heeds only the last list of features to turn off, so Playwright's own list must be repeated. */
const OFF_IN_PLAYWRIGHT = `AvoidUnnecessaryBeforeUnloadCheckSync DestroyProfileOnBrowserClose HttpsUpgrades
  HttpsFirstBalancedModeAutoEnable LensOverlay MediaRouter PaintHolding SuppressFullscreenFromUnfocusedView
  ThirdPartyStoragePartitioning AvoidCorsURLLoaderRestartOnRedirect TcpPortRandomizationWin OptimizationHints
  NetworkTimeServiceQuerying AimEnabled PreconnectToSearch`;

const UNSEEN = `WebUIOmniboxPopup WebUIOmniboxAimPopup WebUIOmniboxFullPopup InitialWebUI WebUIReloadButton
  PreloadTopChromeWebUI SpareRendererForSitePerProcess`;

/** Stops each window from starting processes for an address bar that nobody sees, and for a page that never comes. */
export const NO_SPARE_PROCESSES = `--disable-features=${`${OFF_IN_PLAYWRIGHT} ${UNSEEN}`.split(/\s+/)}`;
