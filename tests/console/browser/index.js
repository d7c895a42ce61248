// One process and one browser for all of them: starting Chromium is the slow part.
import "./editing.js";
import "./board.js";
import "./governance.js";
import "./sign-in.js";
import "./guards.js";
import "./every-page.js";
