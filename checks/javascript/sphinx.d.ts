// What our scripts use of those that Sphinx puts on a page.
declare const Search: { htmlToText: (html: string, anchor?: string) => string };
interface Window {
  MathJax?: { startup?: { promise?: Promise<void> } };
}
