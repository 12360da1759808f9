// Where the data comes from: the page's own file, or the server. Both answer the same questions.
import { element } from "gpufault/dom.js";
import { Embedded } from "gpufault/embedded.js";
import { Remote } from "gpufault/remote.js";

export const source = element("data-survey") ? new Embedded() : new Remote();
export const survey = await source.survey();
