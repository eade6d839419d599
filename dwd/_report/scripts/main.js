// Joins the parts. The address says which card is open, so links to a source and the browser's Back both work.

/** The search lists at most so many known binaries that have no row. */
const LISTED_KNOWN = 10;

function nameInAddress() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    // a bare % is part of the name
    return location.hash.slice(1);
  }
}

function connectSearch(catalog, table, map) {
  let unlisted = [];
  const run = () => {
    const found = search(catalog, byId("query").value);
    unlisted = (found.known ?? []).filter(binary => binary.row === null);
    byId("reading").textContent = found.reading;
    const hits = unlisted
      .slice(0, LISTED_KNOWN)
      .map(binary =>
        html(
          "li",
          {},
          linkTo(binary.name),
          ` is a known binary that the blind search does not list. ${binary.verdict}`,
        ),
      );
    byId("known-hits").replaceChildren(...hits);
    table.show(found);
    map.show(found);
  };
  byId("query").addEventListener("input", run);
  byId("query").addEventListener("keydown", event => {
    if (event.key !== "ArrowDown") return;
    event.preventDefault();
    table.focusOn(table.first);
  });
  byId("finder").addEventListener("submit", event => {
    event.preventDefault();
    const name = catalog.names[table.rows[0]] ?? unlisted[0]?.name;
    if (name !== undefined) location.hash = addressOf(name);
  });
  document.addEventListener("keydown", event => {
    if (event.key !== "/" || event.target === byId("query") || byId("card").open) return;
    event.preventDefault();
    byId("query").select();
    byId("query").focus();
  });
  run();
}

function connectCard(catalog, table) {
  const card = byId("card");
  const pageTitle = document.title;
  let loading = null;
  let place = -1; // of the open source, among the table's rows

  const follow = async () => {
    const name = nameInAddress();
    const binary = stored.known.find(own => own.name === name);
    const row = catalog.names.includes(name) ? catalog.names.indexOf(name) : (binary?.row ?? null);
    if (row === null && !binary) {
      card.close();
      if (name && !byId(name)) {
        // it is no heading either, so look for what was meant
        byId("query").value = name;
        byId("query").dispatchEvent(new Event("input"));
      }
      return;
    }
    const details = await (loading ??= loadDetails(catalog));
    if (name !== nameInAddress()) return; // the reader has moved on meanwhile
    place = table.rows.indexOf(row);
    byId("card-name").textContent = catalog.names[row] ?? name;
    byId("card-body").replaceChildren(
      ...(row === null ? knownCard(catalog, details, binary) : sourceCard(catalog, details, row)),
    );
    byId("card-back").disabled = place < 1;
    byId("card-next").disabled = place < 0 || place === table.rows.length - 1;
    document.title = `${byId("card-name").textContent} – ${pageTitle}`;
    if (!card.open) card.showModal();
    if (!card.contains(document.activeElement) || document.activeElement.disabled) byId("card-name").focus();
    card.scrollTop = 0;
  };
  const step = rows => location.replace(addressOf(catalog.names[table.rows[place + rows]]));

  window.addEventListener("hashchange", follow);
  byId("card-back").addEventListener("click", () => step(-1));
  byId("card-next").addEventListener("click", () => step(1));
  byId("card-close").addEventListener("click", () => card.close());
  card.addEventListener("keydown", event => {
    const button = { ArrowLeft: "card-back", ArrowRight: "card-next" }[event.key];
    if (button && !event.altKey && !event.metaKey) byId(button).click();
  });
  card.addEventListener("close", () => {
    document.title = pageTitle;
    const name = nameInAddress();
    const isSource = catalog.names.includes(name) || stored.known.some(own => own.name === name);
    if (isSource) history.pushState(null, "", location.href.split("#")[0]);
  });
  return follow();
}

async function start() {
  const catalog = await loadCatalog();
  const table = new SourceTable(catalog);
  connectSearch(catalog, table, new SkyMap(catalog));
  await connectCard(catalog, table);
}

start();
