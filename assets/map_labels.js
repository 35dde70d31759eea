// Names the sites in view, by the steps of dashboard/presentation/charts/labels.py.
// Boxes are [left, bottom, right, top], in pixels from the map's lower left corner.

const HEIGHT = 16
const pen = document.createElement("canvas").getContext("2d")

const overlaps = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]
const boxOf = ([x0, y0, x1, y1]) =>
  [Math.min(x0, x1), Math.min(y0, y1), Math.max(x0, x1), Math.max(y0, y1)]

function place(named, marks, width, height, sides, gaps) {
  const scaleBar = [0, 0, 0.3 * width, 36]
  const toolbar = [width - 32, 0, width, height]
  const boxes = [scaleBar, toolbar]
  const leaders = []
  const placed = []
  for (const mark of named) {
    const half = pen.measureText(mark.label).width / 2 + 3
    let best = {cost: Infinity}
    for (const gap of gaps) for (const [across, up] of sides) {
      if (gap >= best.cost) break
      const at = (reach) => [
        mark.x + reach * across / Math.hypot(across, up),
        mark.y + reach * up / Math.hypot(across, up),
      ]
      const leader = [...at(mark.radius), ...at(mark.radius + gap * HEIGHT)]
      const x = leader[2] + across * half
      const y = leader[3] + up * HEIGHT / 2
      const box = [x - half, y - HEIGHT / 2, x + half, y + HEIGHT / 2]
      const line = boxOf(leader)
      const isInside = box[0] >= 0 && box[1] >= 0 && box[2] <= width && box[3] <= height
      const isBlocked = boxes.some((other) => overlaps(box, other) || overlaps(line, other))
        || leaders.some((other) => overlaps(box, other))
      if (!isInside || isBlocked) continue
      let cost = gap
      for (const other of marks) {
        const harm = overlaps(box, other.box) + (other != mark && overlaps(line, other.box)) / 4
        if (harm) cost += harm * (named.includes(other) ? 20 : 1)
      }
      if (cost < best.cost) best = {cost, x, y, box, leader, text: mark.label}
    }
    if (best.box) {
      placed.push(best)
      boxes.push(best.box)
      leaders.push(boxOf(best.leader))
    }
  }
  return placed
}

function update({figure, sites, names, most, sides, gaps, font}) {
  const {x_range, y_range} = figure
  if (figure.properties.inner_width.is_unset || !figure.inner_width) return
  const width = figure.inner_width
  const height = figure.inner_height
  const kmAcross = (x_range.end - x_range.start) / width
  const kmUp = (y_range.end - y_range.start) / height
  const {data} = sites
  const marks = Array.from(data.label, (label, i) => {
    const x = (data.x[i] - x_range.start) / kmAcross
    const y = (data.y[i] - y_range.start) / kmUp
    const radius = data.size[i] / 2
    const box = [x - radius, y - radius, x + radius, y + radius]
    return {label, x, y, radius, box, weight: data.weight[i]}
  }).filter(({x, y}) => x >= 0 && x <= width && y >= 0 && y <= height)
  const named = marks.filter(({label, weight}) => label && (marks.length <= most || weight > 0))
    .sort((a, b) => b.weight - a.weight).slice(0, most)
  pen.font = font
  const placed = place(named, marks, width, height, sides, gaps)
  const east = (x) => x_range.start + x * kmAcross
  const north = (y) => y_range.start + y * kmUp
  names.data = {
    text: placed.map(({text}) => text),
    x: placed.map(({x}) => east(x)),
    y: placed.map(({y}) => north(y)),
    x0: placed.map(({leader}) => east(leader[0])),
    y0: placed.map(({leader}) => north(leader[1])),
    x1: placed.map(({leader}) => east(leader[2])),
    y1: placed.map(({leader}) => north(leader[3])),
  }
}

const waiting = new Set()

export default function (args) {
  // One move changes all four ends of the ranges, and needs only one placing.
  if (waiting.has(args.names)) return
  waiting.add(args.names)
  queueMicrotask(() => {
    waiting.delete(args.names)
    update(args)
  })
}
