#include "dalab/kit/files/table.hpp"

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

constexpr auto silent = [](std::string_view) {};

std::string utf16(std::string_view text, bool marked) {
  std::string wide = marked ? "\xFF\xFE" : "";
  for (const char letter : text) wide += {letter, '\0'};
  return wide;
}

}  // namespace

TEST_CASE("A table reads the same however it was saved") {
  const std::string clean = "time,value\n0.5,-1.25\n1,300\n";
  const std::string saved = GENERATE_COPY(
      as<std::string>(), clean, "\xEF\xBB\xBF" + clean, utf16(clean, true), utf16(clean, false),
      "sep=,\n" + clean, "time,value\r\n0.5,-1.25\r\n1,300", "time,value\r0.5,-1.25\r1,300\r",
      "time;value\n0,5;-1,25\n1;300\n", "time\tvalue\n0,5\t-1,25\n1\t300\n",
      "  time    value\n   0.5  -1.25\n   1     300\n", "time, value\n0.5,\t-1.25\n1,\t300\n",
      "\"time\",\"value\"\n\"0,5\",\"-1,25\"\n\"1\",\"300\"\n",
      "# made by hand, 2020\n\ntime,value\n0.5,-1.25\n,\n% note\n1,300\n\n",
      "Gauge 7, 1998 to 2001, raw\n" + clean, "R\xE9sum\xE9,\n" + clean,
      "# time value\n0.5 -1.25\n1 300\n",
      "VALUE,note,Time\n-1.25,\"a, \"\"b\"\"\nc\",0.5\n300,,1\n",
      ",time,value\n0,0.5,-1.25\n1,1,300\n", "\"time\" \"value\"\n\"1\" 0.5 -1.25\n\"2\" 1 300\n",
      "time,value,\n0.5,-1.25,\n1,300,\n", "time,value\ns,m/s\n0.5,-1.25\n1,300\n",
      "time,value\n5.0D-1,\xE2\x88\x92"
      "1.25\n+1.,0.3+003\n");
  CAPTURE(saved);
  const Sandbox box;
  const Table table(box.write("t.csv", saved), silent);
  const std::size_t time = table.column("time").value();
  const std::size_t value = table.column("value").value();
  REQUIRE(table.rows() == 2);
  CHECK(Vector{table.number(0, time), table.number(0, value), table.number(1, time),
               table.number(1, value)} == Vector{0.5, -1.25, 1, 300});
}

TEST_CASE("A matrix keeps its first row unless that is a header") {
  const std::string saved =
      GENERATE("0.0,1\n2.5,3.5\n", "a,b\n0,1\n2.5,3.5\n", "0,1\n0.0,1.0\n2.5,3.5\n",
               ",0,1\n0,0,1\n1,2.5,3.5\n", "Run 12 of the model\n0.0 1\n2.5 3.5\n",
               "My matrix,\n\n0.0,1\n2.5,3.5\n", "sep=;\n0,0;1\n2,5;3,5\n");
  CAPTURE(saved);
  const Sandbox box;
  CHECK(Table(box.write("t.csv", saved), silent).numbers().flat() == Vector{0, 1, 2.5, 3.5});
}

TEST_CASE("What is wrong or ambiguous in a table is refused with its line") {
  const auto [saved, message] = GENERATE(table<std::string, std::string>({
      {"", "t.csv: the file is empty"},
      {"a,b\n", "t.csv: there is no row of numbers"},
      {"1,2x\n3,4\n", "t.csv:1: column 2 is '2x', which is no number"},
      {"a,b\n#DIV/0!,2\n3,4\n", "t.csv:2: 'a' is '#DIV/0!'"},
      {"x1,2\n3,4\n", "t.csv:1: column 1 is 'x1'"},
      {"a,b\n1,2\n3\n", "t.csv:3: this row has 1 cells, but the header has 2"},
      {"a,b\n1,2,5\n3,4\n", "t.csv:2: this row has 3 cells"},
      {"a,b\n1,2\na,b\n3,4\n", "t.csv:3: 'a' is 'a'"},
      {"a,b\n1,inf\n", "t.csv:2: 'b' is infinite"},
      {"a,b\n1,NA\n", "t.csv:2: 'b' is missing"},
      {"a\tb\n1,234\t2\n", "t.csv:2: 'a' is '1,234', where the comma"},
      {"a;b\n1.234;2,5\n", "t.csv:2: 'b' is '2,5', where the comma"},
      {"a,b\n\"1,2\n", "t.csv:2: a quoted cell is not closed"},
      {"PK\x03\x04", "save it as CSV"},
  }));
  const Sandbox box;
  INFO(saved);
  CHECK_THROWS_WITH(Table(box.write("t.csv", saved), silent).numbers(), says(message));
}

}  // namespace dalab::test
