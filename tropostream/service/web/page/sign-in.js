// Trades the token for a cookie. The token itself is kept nowhere.

const dialog = document.querySelector("#sign-in");

export function askForToken() {
  if (!dialog.open) dialog.showModal();
}

dialog.querySelector("form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const headers = { Authorization: `Bearer ${dialog.querySelector("input").value.trim()}` };
  const reply = await fetch("api/v1/session", { method: "POST", headers }).catch(() => null);
  if (reply?.ok) location.reload();
  else dialog.querySelector("p").textContent = reply ? "That is not the token." : "The token could not be sent.";
});
