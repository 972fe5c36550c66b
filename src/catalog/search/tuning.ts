/** The weights of search. `bench/retrieval.mjs --tune` chooses them, and tells how they do on sets that they have not seen. */
export const TUNING = {
  /** Of a word that mostly makes a request polite or vague, against 1 for any other. */
  filler: 0.25,
  /** Of another word for the query's verb. */
  synonym: 0.5,
  /** Of a word that the query's word begins, or is the beginning of. */
  prefix: 0.5,
  /** Of the values and inner fields of arguments, against 1 for the description. */
  choices: 0.5,
  /** The boost for a title made of the query's words. */
  title: 2,
  /** What a write's score counts for when the query is a question. */
  write: 0.5,
  /** The share that an operation gets of the score of one that needs its ids. */
  link: 1,
};

export type Tuning = typeof TUNING;
