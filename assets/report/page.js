const filters = document.querySelector('.filters');
const search = filters.querySelector('input');
const buttons = [...filters.querySelectorAll('button')];
const tests = [...document.querySelectorAll('.test')];
let status = '';
let texts;

function filter() {
  const query = search.value.trim().toLowerCase();
  if (query) texts ??= tests.map((test) => test.textContent.toLowerCase());
  for (const button of buttons) button.setAttribute('aria-pressed', String(button.value === status));
  for (const [index, test] of tests.entries()) {
    test.hidden = (status !== '' && test.dataset.status !== status) || (query !== '' && !texts[index].includes(query));
  }
  document.getElementById('none').hidden = tests.some((test) => !test.hidden);
}

/** A log's end is what explains a result. */
function showLogEnds(root) {
  for (const log of root.querySelectorAll('.log, .entries')) log.scrollTop = log.scrollHeight;
}

/** A failed test's timeline: its lanes and its search narrow the entries, and a mark leads to its entry. */
function enliven(story) {
  const lanes = [...story.querySelectorAll('.tracks button')];
  const words = story.querySelector('input');
  const list = story.querySelector('.entries');
  const narrow = () => {
    const chosen = lanes.filter((lane) => lane.ariaPressed === 'true').map((lane) => lane.value);
    const query = words.value.trim().toLowerCase();
    for (const entry of list.children) {
      const isInLane = chosen.length === 0 || entry.dataset.lanes.split(' ').some((lane) => chosen.includes(lane));
      entry.hidden = !isInLane || !entry.lastChild.textContent.toLowerCase().includes(query);
    }
  };
  const show = (entry) => {
    if (entry.hidden) {
      for (const lane of lanes) lane.ariaPressed = 'false';
      words.value = '';
      narrow();
    }
    list.querySelector('.chosen')?.classList.remove('chosen');
    entry.classList.add('chosen');
    list.scrollTop = entry.offsetTop - list.clientHeight / 2;
  };
  story.addEventListener('click', ({ target }) => {
    if (target.dataset.row) show(list.children[target.dataset.row]);
    if (!lanes.includes(target)) return;
    target.ariaPressed = String(target.ariaPressed !== 'true');
    narrow();
  });
  words.addEventListener('input', narrow);
  words.hidden = false;
}

function openLinkedTest() {
  const test = tests.find(({ id }) => location.hash === new URL(`#${id}`, location.href).hash);
  if (!test) return;
  status = search.value = '';
  filter();
  test.open = true;
  test.scrollIntoView();
}

for (const button of buttons) {
  button.addEventListener('click', () => {
    status = button.value;
    filter();
  });
}
search.addEventListener('input', filter);
document.addEventListener('toggle', ({ target }) => target.open && showLogEnds(target), true);
addEventListener('hashchange', openLinkedTest);
filters.hidden = false;
for (const story of document.querySelectorAll('.story')) enliven(story);
for (const test of tests) if (test.open) showLogEnds(test);
if (location.hash) openLinkedTest();
