// Turns away a browser that is too old, in syntax that any browser can read. It runs before the other scripts.

// This came in Safari 15, Chrome 88 and Firefox 89, which have all else that the page needs.
if (!window.CSS || !CSS.supports("aspect-ratio", "1")) {
  var message = document.createElement("p");
  message.className = "empty failed";
  message.textContent =
    "This browser is too old to show patients or to sound alerts. Update it, or use another device. " +
    "It needs iOS or Safari 15, Chrome 88 or Firefox 89.";
  document.title = "Browser too old: nICP";
  document.body.textContent = "";
  document.body.appendChild(message);
  throw new Error("This browser is too old.");
}
