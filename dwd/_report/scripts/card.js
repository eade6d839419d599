// The card of one source: its values, posterior, sky region, spectrum, neighbours and history.

/** The table of neighbours has at most so many. */
const LISTED_NEIGHBOURS = 8;

const heading = text => html("h3", {}, text);
const knownLine = binary => html("p", { class: "known" }, `This is the known binary ${binary.name}. ${binary.verdict}`);

function factsOf(catalog, row) {
  const facts = Object.values(catalog.columns).map(column => [column.label, inFull(column, row)]);
  const lines = facts
    .filter(([, text]) => text)
    .map(([label, text]) => html("tr", {}, html("th", {}, label), html("td", {}, text)));
  return [heading("Values, with one-sigma errors"), html("table", { class: "facts" }, html("tbody", {}, lines))];
}

function posteriorOf(catalog, row, draws) {
  const cross = "The cross is the row, with its errors.";
  const kept = draws?.kept === draws?.total ? "its" : `${draws?.kept} of its`;
  const caption = draws
    ? `The dots are ${kept} ${counted(draws.total)} draws. The bars by the axes hold 90% of all draws. ${cross}`
    : `This page holds no draws. ${cross}`;
  const plots = stored.pairs.map(pair => posteriorPlot(catalog, row, draws, pair));
  return [heading("Posterior"), html("div", { class: "panels", id: "posterior" }, plots), note(caption)];
}

function skyOf(catalog, row, draws) {
  const caption = draws
    ? `Shaded: the 90% region, of ${inFull(catalog.columns.SkyArea, row)}. The axes are equatorial.`
    : "Shaded: the 90% ellipse of the errors, without their correlation. The axes are equatorial.";
  return html("div", { id: "region" }, heading("Sky region"), skyPlot(catalog, row, draws), note(caption));
}

/** The part of the spectrum to show for a signal at `middle` ± `reach`, in mHz. */
function viewAround(middle, reach) {
  return { middle, edge: Math.max(stored.viewWidths * reach, binsToMillihertz(stored.viewBins)) };
}

/** The other rows whose signals reach into the view, the nearest first. */
function neighboursIn(catalog, { middles, reaches }, view, row) {
  const distance = other => Math.abs(middles[other] - view.middle);
  const isSeen = other => other !== row && distance(other) < view.edge + reaches[other];
  return catalog.rows.filter(isSeen).sort((a, b) => distance(a) - distance(b));
}

function spectrumOf(catalog, details, view, row, neighbours) {
  if (!details.spectrum) return null;
  const key = [
    ["var(--grey)", "Data"],
    ["var(--blue)", "Residual"],
    ["var(--orange)", "Noise"],
    ["var(--red)", "This source"],
    ["var(--green)", "Neighbours"],
  ];
  const mean = stored.detectors > 1 ? " The power is the mean over the detectors." : "";
  return html(
    "div",
    { class: "double", id: "spectrum" },
    heading("Spectrum"),
    spectrumPlot(catalog, details, view, row, neighbours),
    html("p", { class: "key" }, keyItems(key)),
    note(
      `A bar spans a listed source's signal, at its mean power, and its dot is the frequency at mid-observation.${mean}`,
    ),
  );
}

function neighboursOf(catalog, { middles }, view, row, neighbours) {
  if (!neighbours.length) return [heading("Neighbours"), note("No other listed source is near in frequency.")];
  const columns = ["SNR", "Probability", "RightAscensionDeg", "DeclinationDeg"].flatMap(
    name => catalog.columns[name] ?? [],
  );
  const headings = [{ label: "Name" }, { label: "Offset", unit: "µHz" }, ...columns];
  const lines = neighbours
    .slice(0, LISTED_NEIGHBOURS)
    .map(other => [
      linkTo(catalog.names[other]),
      (1e3 * (middles[other] - view.middle)).toFixed(3),
      ...columns.map(column => briefly(column, other)),
    ]);
  if (row !== null) {
    headings.push({ label: "Separation", unit: "°" });
    const angleTo = other => separation(positionOf(catalog, "Ecliptic", row), positionOf(catalog, "Ecliptic", other));
    lines.forEach((line, place) => line.push(angleTo(neighbours[place]).toFixed(1)));
  }
  const title =
    neighbours.length > lines.length ? `The nearest ${lines.length} of ${neighbours.length} neighbours` : "Neighbours";
  return [heading(title), plainTable("neighbours", headings, lines)];
}

function historyOf(history, row) {
  if (!history) return [heading("History"), note("This run followed no earlier catalogue.")];
  const entries = [...history.rows.keys()].filter(entry => history.rows[entry] === row);
  const cut = stored.history.isWhole
    ? null
    : note("This page has room only for the latest runs. dwd show has them all.");
  const lines = entries.map(entry => [history.events[entry], ...history.columns.map(column => briefly(column, entry))]);
  return [heading("History"), plainTable("history", [{ label: "Event" }, ...history.columns], lines), cut];
}

function sourceCard(catalog, details, row) {
  const view = viewAround(details.middles[row], details.reaches[row]);
  const neighbours = neighboursIn(catalog, details, view, row);
  const warnings = Object.keys(stored.warnings).filter(text => stored.warnings[text].includes(row));
  const panels = [skyOf(catalog, row, details.draws), spectrumOf(catalog, details, view, row, neighbours)];
  return [
    ...catalog.knownAs(row).map(knownLine),
    ...warnings.map(text => html("p", { class: "warning" }, text)),
    html(
      "div",
      { class: "source" },
      html("div", {}, factsOf(catalog, row)),
      html(
        "div",
        {},
        posteriorOf(catalog, row, details.draws),
        html("div", { class: "panels" }, panels),
        neighboursOf(catalog, details, view, row, neighbours),
        historyOf(details.history, row),
      ),
    ),
  ];
}

/** For a known binary that the catalogue does not list. */
function knownCard(catalog, details, binary) {
  const parts = [knownLine(binary), html("p", {}, "The blind search lists no source for it.")];
  if (binary.frequency === null) return parts;
  const view = viewAround(1e3 * binary.frequency, 1e3 * (stored.doppler * binary.frequency + stored.leastReach));
  const neighbours = neighboursIn(catalog, details, view, null);
  const around = html(
    "div",
    { class: "alone" },
    spectrumOf(catalog, details, view, null, neighbours),
    neighboursOf(catalog, details, view, null, neighbours),
  );
  if (binary.fit === undefined) return [...parts, around];
  const fits = details.knownFits;
  const plots = html("div", {}, posteriorOf(fits, binary.fit, fits.draws), around);
  return [...parts, html("div", { class: "source" }, html("div", {}, factsOf(fits, binary.fit)), plots)];
}
