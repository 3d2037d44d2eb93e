#include "dalab/kit/files/dates.hpp"

#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

std::string dated(const std::string& time_keys) {
  return "[model]\nplugin = 'lorenz63'\n[prior]\nmean = [1, 2, 4]\n[[method]]\nplugin = "
         "'free'\n[[observations]]\nfile = 'obs'\nerror_std = 1\n"
         "[time]\nstart = 1\ninterval = 0.1\ncycles = 3\n" +
         time_keys;
}

constexpr const char* declared = "start_date = 2024-02-28T18:00:00\nunit = '5 days'\n";

}  // namespace

TEST_CASE("A date is read as people write it") {
  // By `date -u -d '2024-02-29 18:30' +%s`.
  const std::string text =
      GENERATE("2024-02-29T18:30:00", "2024-02-29 18:30", "2024-02-29T18:30:00.000Z",
               "2024/2/29 6:30 PM", "2024-02-29_18:30:00", "20240229T183000Z", "202402291830",
               "29-Feb-2024 18:30:00", "29 February 2024 18:30", "29.02.2024 18:30",
               "2024-03-01 00:00:00+05:30", "2024-02-29T13:30:00-0500", "2024-02-29 18:30:00 UTC");
  CHECK(cf::parse_date(text) == 1709231400);
  CHECK(cf::date_text(1709231400.25) == "2024-02-29T18:30:00.250000");
  CHECK(cf::parse_date("01/02/1970", cf::DateOrder::day_first) == 31 * 86400);
  CHECK(cf::parse_date("01/02/1970 12:00 AM", cf::DateOrder::month_first) == 86400);
}

TEST_CASE("Dates in a table fall on the model's time, by the declared start and unit") {
  const auto [text, keys] = GENERATE(table<std::string, std::string>({
      {"time,x\n2024-02-29 00:00,7\n2024-03-01T06:00:00Z,8\n", ""},
      {"Date;Time;x\n29.02.2024;0:00;7\n01.03.2024;06:00:00;8\n", ""},
      {"date time x\n2024-02-29 00:00 7\n2024-03-01 06:00 8\n", ""},
      {"date,x\n20240229,7\n2024030106,8\n", ""},
      {"timestamp,x\n2/29/2024,7\n3/1/2024 6:00 AM,8\n", "date_order = 'month-first'"},
      {"time,x\n1.05,7\n1.3,8\n", ""},
  }));
  const Sandbox box;
  box.write("obs", text);
  box.must_run(dated(declared + keys));
  CHECK(gap(box.field("free", "observation_time"), Vector{1.05, 1.3}) < 1e-12);
  CHECK(box.field("free", "observation_value") == Vector{7, 8});
  CHECK(gap(box.field("free", "date"), Vector{1709186400, 1709229600, 1709272800}) < 1e-3);
}

TEST_CASE("A date that is undeclared, ambiguous or impossible is refused with its cause") {
  const auto [date, keys, message] = GENERATE(table<std::string, std::string, std::string>({
      {"2024-02-29", "", "obs:2: 'time' is '2024-02-29', and a date needs 'start_date' and 'unit'"},
      {"01/03/2024", declared, "obs:2: 'time' is '01/03/2024', whose order must be declared"},
      {"29.02.24", declared, "whose year must have four digits"},
      {"2023-02-29", declared, "which is no possible date"},
      {"2024-02-29 01:00 CET", declared, "whose time zone must be UTC or an offset"},
      {"2024-02-29", "start_date = 2024-02-28", "'start_date' needs the 'unit'"},
      {"2024-02-29", "start_date = 2024-02-28\nunit = 'months'", "but must be of seconds, minutes"},
  }));
  const Sandbox box;
  box.write("obs", "time,x\n" + date + ",7\n");
  CHECK_THAT(box.refusal(dated(keys)), says(message));
}

TEST_CASE("An obs_seq counts its days from 1601") {
  const Sandbox box;
  // Python: (date(2024, 2, 29) - date(1601, 1, 1)).days
  box.write("obs",
            "obs_sequence\nobs_type_definitions\n0\nnum_copies: 1 num_qc: 0\nnum_obs: 1 "
            "max_num_obs: 1\nobservations\nfirst: 1 last: 1\n"
            "OBS 1\n7\n-1 -1 -1\nobdef\nloc1d\n0\nkind\n-1\n21600 154556\n1\n");
  box.must_run(dated(declared));
  CHECK(gap(box.field("free", "observation_time"), Vector{1.1}) < 1e-12);
}

}  // namespace dalab::test
