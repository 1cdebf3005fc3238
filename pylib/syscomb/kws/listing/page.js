"use strict";
// Users' text only ever becomes text nodes. Rows are made on demand, so long lists stay quick.

const KEYWORDS_AT_ONCE = 50, HITS_AT_ONCE = 10;
const MARGIN = 0.5; // seconds played before and after a hit

const byId = id => document.getElementById(id);
const { tracks, keywords: rows } = JSON.parse(byId("data").textContent);
const player = byId("player");
const fold = text => text.normalize("NFC").toLowerCase();
const keywords = rows.map(([kwid, text, searchedAs, pronunciations, whyNoHit, hits]) => ({
  kwid, text, searchedAs, pronunciations, whyNoHit, hits, key: fold(`${text}\n${searchedAs}\n${kwid}`),
}));
const hasAudio = tracks.some(([, , link]) => link);
const hasChannels = new Set(tracks.map(([, channel]) => channel)).size > 1;
let playing = null; // the button, and the second at which to stop
let summary = "";

function element(name, className, ...children) {
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

function clock(seconds) {
  const tenths = Math.round(seconds * 10), minutes = Math.floor(tenths / 600);
  const rest = ((tenths % 600) / 10).toFixed(1).padStart(4, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

function stop() {
  player.pause();
  if (playing) playing.button.textContent = "Play";
  playing = null;
}

function play(button, link, start, end) {
  const again = playing?.button === button;
  stop();
  if (again) return;
  const turn = playing = { button, end: Infinity };
  const fail = () => {
    if (playing !== turn) return;
    stop();
    byId("status").textContent =
      `Cannot play ${readable(link)}. It has moved, or the browser does not know its format.`;
  };
  const begin = () => {
    if (playing !== turn) return;
    player.currentTime = Math.max(start - MARGIN, 0);
    turn.end = end + MARGIN;
    player.play().catch(fail);
  };
  button.textContent = "Stop";
  byId("status").textContent = summary;
  if (player.getAttribute("src") === link && player.readyState) return begin();
  Object.assign(player, { onloadedmetadata: begin, onerror: fail, src: link });
}

function readable(link) {
  try {
    return decodeURIComponent(link);
  } catch {
    return link; // a file name that is not UTF-8
  }
}

setInterval(() => {
  if (playing?.end < Infinity && (player.currentTime >= playing.end || player.ended)) stop();
}, 30);

function hitRow([track, start, duration, probability, context]) {
  const [recording, channel, link] = tracks[track];
  const bar = element("span", "bar", element("span", ""));
  bar.firstChild.style.width = `${100 * probability}%`;
  const words = element("td", "context", context);
  words.dir = "auto";
  const row = element(
    "tr", "",
    element("td", "probability", bar, probability < 0.01 ? "<0.01" : probability.toFixed(2)),
    element("td", "place", hasChannels ? `${recording}, channel ${channel}` : recording),
    element("td", "time", clock(start)),
    words,
  );
  if (link) {
    const button = element("button", "play", "Play");
    button.onclick = () => play(button, link, start, start + duration);
    row.prepend(element("td", "listen", button));
  } else if (hasAudio) {
    row.prepend(element("td", "listen hint", "no audio"));
  }
  return row;
}

// Put a few items into `holder`, and return a button that adds more while there are any.
function inParts(holder, items, make, atOnce, noun) {
  const button = element("button", "more");
  let shown = 0;
  button.onclick = () => {
    const end = shown + Math.max(atOnce, Math.min(shown, 500));
    holder.append(...items.slice(shown, end).map(make));
    shown = end;
    button.hidden = shown >= items.length;
    button.textContent = `More (${count(items.length - shown, noun)} left)`;
  };
  button.onclick();
  return button;
}

function section([keyword, hits]) {
  const weaker = keyword.hits.length - hits.length;
  const tally = count(hits.length, "hit") + (weaker ? `, and ${weaker} less likely` : "");
  const notes = [
    fold(keyword.searchedAs) !== fold(keyword.text) && keyword.searchedAs
      && `Searched as: ${keyword.searchedAs}`,
    keyword.pronunciations && `Pronounced: ${keyword.pronunciations}`,
    keyword.whyNoHit && `No hit: ${keyword.whyNoHit}`,
  ].filter(Boolean);
  const table = element("table", "");
  const more = inParts(table, hits, hitRow, HITS_AT_ONCE, "hit");
  return element(
    "section", "",
    element("h2", "", element("bdi", "", keyword.text), element("span", "hint", `${keyword.kwid}: ${tally}`)),
    ...notes.map(note => element("p", "hint", note)),
    table, more,
  );
}

function show() {
  stop();
  const least = Number(byId("least").value) || 0;
  const sought = fold(byId("text").value).trim().replace(/\s+/g, " ");
  const named = keywords
    .filter(keyword => keyword.key.includes(sought))
    .map(keyword => [keyword, keyword.hits.filter(hit => hit[3] >= least)]);
  const found = named.filter(([, hits]) => hits.length);
  // Whoever asks for a keyword by name wants to know why it has no hit.
  const listed = sought || byId("all").checked || named.length <= KEYWORDS_AT_ONCE ? named : found;
  const exact = ([keyword]) => Number(fold(keyword.text) === sought);
  listed.sort((a, b) => exact(b) - exact(a));
  const total = found.reduce((sum, [, hits]) => sum + hits.length, 0);
  summary = `${count(total, "hit")}, for ${found.length} of ${count(named.length, "keyword")}.`;
  byId("status").textContent = summary;
  const holder = element("div", "");
  byId("keywords").replaceChildren(holder, inParts(holder, listed, section, KEYWORDS_AT_ONCE, "keyword"));
}

if (tracks.length && !hasAudio) {
  byId("about").append(" No audio was found: to play hits, wav.scp must name the recordings' files.");
}
byId("filters").addEventListener("input", show);
show();
