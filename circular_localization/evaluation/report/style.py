"""The report's style sheet."""

STYLE = """
:root { --ink: #1f2933; --soft: #52606d; --line: #d9e2ec; --wash: #f5f7fa; --blue: #0072b2; }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 2rem 1.25rem 4rem; max-width: 66rem; background: #fff;
  color: var(--ink); font: 16px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 1.9rem; }
h2 { margin: 2.5rem 0 1rem; padding-bottom: .3rem; border-bottom: 2px solid var(--ink); }
h3 { margin: 2rem 0 .5rem; }
a { color: var(--blue); }
code { font: .9em ui-monospace, monospace; }
nav { margin-top: .5rem; }
nav a { margin-right: 1.2rem; }
figure { margin: 1rem 0; break-inside: avoid; }
img { display: block; width: 100%; }
figcaption, .soft { color: var(--soft); font-size: .9rem; }
summary { margin-top: 1.5rem; cursor: pointer; font-weight: 600; }
.verdict { margin-top: 1.5rem; padding: .1rem 1.2rem; border-left: 4px solid var(--blue);
  background: var(--wash); }
.cards { display: grid; gap: .75rem; margin: 1rem 0;
  grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr)); }
.cards > div { padding: .7rem .9rem; border-radius: 6px; background: var(--wash); }
.cards dt { color: var(--soft); font-size: .85rem; }
.cards dd { margin: 0; }
.cards .figure { font-size: 1.35rem; font-weight: 600; }
.scrolls { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: .92rem;
  font-variant-numeric: tabular-nums; overflow-wrap: break-word; }
th, td { padding: .35rem .6rem; border-bottom: 1px solid var(--line); text-align: left;
  vertical-align: top; }
th { color: var(--soft); font-weight: 600; }
.landmarks :is(th, td):nth-child(n+2):nth-child(-n+6) { text-align: right; }
.fitted td:nth-child(2), .fitted td:nth-child(3) { white-space: nowrap; }
tr.suspect { background: #fdf0e8; }
tr.undetermined { color: var(--soft); }
.findings { padding: 0; list-style: none; }
.findings li { display: flex; gap: .7rem; align-items: baseline; margin: .4rem 0; }
.badge { padding: .05rem .5rem; border-radius: 4px; background: var(--line); font-size: .8rem;
  font-weight: 600; white-space: nowrap; }
.badge.ok { background: #d3f3e6; color: #05513b; }
.badge.warn { background: #fdeec8; color: #6b4a00; }
.badge.error { background: #fbdcc9; color: #842f00; }
"""
