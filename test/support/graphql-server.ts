// A GraphQL server on the reference implementation.
import { buildSchema, graphql } from "graphql";
import { recorder } from "./http.ts";

export const SDL = `
  type Shelf { id: ID, parent: Shelf, book(isbn: ID!): Book, old: Int @deprecated }
  type Book { title: String!, genre: Genre, broken(now: Boolean!): String }
  type Film { title: Int, minutes: Int }
  union Item = Book | Film
  enum Genre { NOVEL, POETRY }
  type PageInfo { hasNextPage: Boolean!, endCursor: String }
  type BookEdge { node: Book! }
  type BookConnection { edges: [BookEdge!]!, pageInfo: PageInfo! }
  input NewBook { title: String!, genre: Genre = NOVEL }
  type AddBookPayload { clientMutationId: String, book: Book }
  type Query {
    "Finds a shelf by its id."
    shelf(id: ID!): Shelf
    books(first: Int, after: String): BookConnection!
    items: [Item!]!
    count: Int!
  }
  type Mutation { addBook(input: NewBook!): AddBookPayload, burn(title: String!): Boolean, count: Int }`;

export async function library() {
  const broken = () => Promise.reject(new Error("The spine is cracked"));
  const books = ["A", "B", "C", "D", "E"].map((title) => ({ title, genre: "NOVEL", broken }));
  const rootValue = {
    shelf: ({ id }) => ({ id, parent: { id: "root" }, book: books[0] }),
    books({ first, after = "0" }) {
      if (!first) throw new Error("first is needed");
      const end = Number(after) + first;
      const edges = books.slice(Number(after), end).map((node) => ({ node }));
      return { edges, pageInfo: { hasNextPage: end < books.length, endCursor: String(end) } };
    },
    items: [
      { __typename: "Book", ...books[0] },
      { __typename: "Film", minutes: 90 },
    ],
    count: () => books.length,
    addBook: ({ input }) => ({ book: books[books.push(input) - 1] }),
    burn: ({ title }) =>
      books.splice(
        books.findIndex((book) => book.title === title),
        1,
      ).length > 0,
  };
  const schema = buildSchema(SDL);
  const state = { down: false };
  const server = await recorder(async ({ text }) => {
    if (state.down) return { status: 500 };
    const { query, variables } = JSON.parse(text);
    return { body: await graphql({ schema, rootValue, source: query, variableValues: variables }) };
  });
  return { ...server, books, state, source: { type: "graphql", url: server.origin } };
}
