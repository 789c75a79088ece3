// What the page does by itself. The server calls these functions through `Browser`, in browser.py.
window.ocean = (() => {
  const ADDRESS_MS = 300  // Safari refuses more than 100 changes of the address in 30 seconds
  const SILENCE_MS = 45000  // the server sends a heartbeat every few seconds
  const RETRY_MS = 1500
  const VISIBLE_RESULT_PX = 140

  const pause = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds))
  const element = (name) => Bokeh.index.query_one((view) => view.model.css_classes?.includes(name)).el

  let query = null
  let resting = false
  const writeAddress = () => history.replaceState(null, "", "?" + query)

  async function address(newest) {
    query = newest
    if (resting) return
    resting = true
    writeAddress()
    await pause(ADDRESS_MS)
    resting = false
    if (query != newest) address(query)
  }

  // Bokeh lays the whole page out for each text that changes. If a size does change, it sees that anyway.
  function spareLayouts() {
    const texts = Bokeh.index.query((view) => view.model.css_classes?.includes("follows-a-slider"))
    for (const view of texts) view.compute_layout = () => {}
  }

  function reload() {
    if (query != null) writeAddress()
    location.reload()
  }

  // Scroll to the open tab's result, unless its start can be seen.
  function reveal() {
    const top = element("result").getBoundingClientRect().top
    if (top > innerHeight - VISIBLE_RESULT_PX) scrollBy({top: top - innerHeight / 2, behavior: "smooth"})
  }

  // A script is asked for, because a request for the page would make the server build one.
  async function serverAnswers() {
    const script = document.querySelector("script[src]").src
    try {
      const reply = await fetch(script, {method: "HEAD", cache: "no-store", signal: AbortSignal.timeout(10000)})
      return reply.status < 500
    } catch {
      return false
    }
  }

  async function connectionLost() {
    if (document.querySelector(".lost")) return
    for (const part of document.body.children) part.inert = true
    const notice = Object.assign(document.createElement("p"), {className: "lost", role: "alert"})
    notice.textContent = "The connection to the server is lost. This view will return when it is back."
    document.body.append(notice)
    do await pause(RETRY_MS); while (!await serverAnswers())
    reload()
  }

  // A network that fails may never close the socket.
  let silence = null
  function heartbeat() {
    clearTimeout(silence)
    silence = setTimeout(connectionLost, SILENCE_MS)
  }
  addEventListener("offline", connectionLost)

  // The browser's own calendar, which it keeps inside the window.
  function calendar(box, first, last) {
    document.querySelector(".calendar")?.remove()
    const input = document.createElement("input")
    const [min, max] = [first, last].map((time) => new Date(time).toISOString().slice(0, 10))
    Object.assign(input, {type: "date", className: "calendar", tabIndex: -1, min, max, value: box.value})
    const {left, bottom} = element("date").getBoundingClientRect()
    Object.assign(input.style, {left: left + "px", top: bottom + "px"})
    input.onchange = () => { box.value = input.value }
    document.body.append(input)
    input.getBoundingClientRect()  // lays it out, so that the calendar opens beside it
    input.showPicker()
  }

  // A click on a slider's track leaves the focus where it was, so arrow keys would not reach the slider.
  addEventListener("pointerup", (event) => {
    const slider = event.composedPath().find((part) => part.classList?.contains("noUi-target"))
    const handles = [...slider?.querySelectorAll(".noUi-handle") ?? []]
    const distance = (handle) => Math.abs(handle.getBoundingClientRect().x - event.clientX)
    handles.sort((one, other) => distance(one) - distance(other))[0]?.focus({preventScroll: true})
  }, true)

  // Panel's download button listens on a link inside it, which the keyboard never clicks.
  addEventListener("click", (event) => {
    const [target] = event.composedPath()
    if (target.localName == "button") target.querySelector("a")?.click()
  })

  return {address, calendar, connectionLost, heartbeat, reload, reveal, spareLayouts}
})()
