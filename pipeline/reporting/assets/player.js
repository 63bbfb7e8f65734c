// The playhead. While a video file covers it, the frame on show sets the time; otherwise the page's own clock does.
const video = byId("video");
const SLACK = Math.min(data.frameSeconds / 4, 0.01);  // seconds: more than any rounding, less than a frame
const player = { time: data.period[0], isPlaying: false, isUsed: false, clips: data.clips, loaded: null, isReady: false };

const fileName = (clip) => clip.url.split("/").at(-1);
const clipAt = (time) => player.clips.findLast((clip) => !clip.failed && clip.start - SLACK <= time && time < clip.end + data.frameSeconds);

function setTime(time) {
  player.time = time;
  byId("position").value = time;
  byId("now").textContent = clockText(time, 0.01);
  drawOverlay();
}

function seek(time) {
  if (!player.isUsed) for (const name of ["tracks", "routes"]) showLayer(name, false);
  player.isUsed = true;
  setTime(clamp(time, ...data.period));
  cueVideo();
}

// Brings the video to the playhead, loading another file first if it must.
function cueVideo() {
  const clip = clipAt(player.time);
  if (clip && clip !== player.loaded) load(clip, [clip.chosen ?? clip.url, fileName(clip)]);
  video.hidden = !clip;
  if (clip && player.isReady) {
    video.currentTime = clip.lead + (player.time - clip.start + SLACK) * clip.rate;
    video.playbackRate = clamp(byId("speed").value * clip.rate, 1 / 16, 16);
  }
  // Playing is refused if a pause or another file comes first.
  if (clip && player.isReady && player.isPlaying) video.play().catch(() => {});
  else video.pause();
}

// From the first of these addresses that works: where `run` found it, or beside the report.
function load(clip, addresses) {
  Object.assign(player, { loaded: clip, isReady: false });
  video.onerror = () => {
    const others = addresses.filter((address) => address !== addresses[0]);
    if (others.length && !clip.chosen) return load(clip, others);
    Object.assign(player, { loaded: null, isReady: false });
    clip.failed = true;
    byId("source").textContent = "The footage was not found, or this browser cannot play it, so the tracks move alone. "
      + "Choose the file below, or run again with --video copy.";
    cueVideo();
  };
  video.onloadeddata = () => {
    if (!video.videoWidth) return video.onerror();  // the browser plays only its sound
    clip.lead = video.buffered.length ? Math.max(video.buffered.start(0), video.currentTime) : video.currentTime;
    if (clip.end === Infinity) clip.end = clip.start + video.duration - clip.lead;
    player.isReady = true;
    byId("source").textContent = "";
    cueVideo();
  };
  video.src = addresses[0];
}

function showFrameAt(seconds) {
  const clip = player.loaded;
  if (player.isReady && !video.hidden) setTime(clip.start + (seconds - clip.lead) / clip.rate);
}

function followFrames() {
  video.requestVideoFrameCallback((_, { mediaTime }) => {
    // In some files a seek lands late, and the overlay must be that of the frame on show.
    const isLate = mediaTime > video.currentTime + SLACK;
    if ((player.isPlaying || isLate) && !video.seeking) showFrameAt(mediaTime);
    followFrames();
  });
}

function advance(before, now) {
  if (!player.isPlaying) return;
  if (video.hidden) {
    const time = player.time + byId("speed").value * (now - before) / 1000;
    (clipAt(time) ? seek : setTime)(Math.min(time, data.period[1]));
  } else if (player.isReady && video.ended) {
    seek(player.loaded.end + data.frameSeconds + SLACK);
  } else if (!video.requestVideoFrameCallback) {
    showFrameAt(video.currentTime);
  }
  const gap = data.gaps.find(([start, end]) => start - 1.5 * data.frameSeconds < player.time && player.time < end - SLACK);
  if (gap) seek(gap[1]);
  if (player.time >= data.period[1] - SLACK) return setPlaying(false);
  player.request = requestAnimationFrame((next) => advance(now, next));
}

function setPlaying(isPlaying) {
  player.isPlaying = isPlaying;
  byId("play").textContent = isPlaying ? "Pause" : "Play";
  seek(isPlaying && player.time >= data.period[1] - SLACK ? data.period[0] : player.time);
  cancelAnimationFrame(player.request);
  if (isPlaying) player.request = requestAnimationFrame((now) => advance(now, now));
}

// Files take the place of the clips of their names. A lone file of another name is the whole recording.
function chooseFiles(files) {
  const named = (file) => data.clips.find((clip) => fileName(clip).toLowerCase() === encodeName(file.name).toLowerCase());
  const known = files.filter(named).map((file) => ({ ...named(file), failed: false, chosen: URL.createObjectURL(file) }));
  if (!known.length && files.length !== 1) {
    byId("source").textContent = "None of these files has the name of one that was tracked; choose those, or a single file.";
    return;
  }
  const start = Number(byId("offset").value) + data.firstFrame;
  player.clips = known.length ? known : [{ url: "", start, end: Infinity, rate: 1, chosen: URL.createObjectURL(files[0]) }];
  byId("offset").parentElement.hidden = known.length > 0;
  seek(player.time);
}

const encodeName = (name) => encodeURIComponent(name).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);

// The start of the frame that is so many after the one at the playhead. Rows of the tracks give the frames' times.
function frameAfter(time, count) {
  const { starts, time: times } = state.trajectories;
  let [origin, least] = [data.firstFrame, Infinity];
  eachTrack({ starts }, (_, first, last) => {
    const near = times[clamp(bisect(times, time + SLACK, first, last + 1) - 1, first, last)];
    if (Math.abs(near - time) < least) [origin, least] = [near, Math.abs(near - time)];
  });
  return origin + (Math.floor((time + SLACK - origin) / data.frameSeconds) + count) * data.frameSeconds;
}

function startPlayer() {
  const position = Object.assign(byId("position"), { min: data.period[0], max: data.period[1] });
  position.oninput = () => seek(frameAfter(Number(position.value), 0));
  byId("play").onclick = () => setPlaying(!player.isPlaying);
  byId("back").onclick = () => seek(frameAfter(player.time, -1));
  byId("forward").onclick = () => seek(frameAfter(player.time, 1));
  byId("speed").onchange = cueVideo;
  byId("file").onchange = byId("offset").onchange = () => byId("file").files.length && chooseFiles([...byId("file").files]);
  if (video.requestVideoFrameCallback) followFrames();
  if (!data.clips.length) byId("source").textContent = "There is no video, so the tracks move alone.";
  setTime(player.time);
  cueVideo();
}
