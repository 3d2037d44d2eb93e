#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

std::string reading(const std::string& keys) {
  return R"([model]
plugin = "lorenz63"
[time]
interval = 0.1
cycles = 3
[prior]
mean = [1, 2, 4]
[[method]]
plugin = "free"
[[observations]]
name = "g"
file = "obs"
)" + keys;
}

// The second in the file comes first in time, and the third is missing.
constexpr const char* sequence = R"( obs_sequence
obs_type_definitions
 1
 7 RAW_STATE_VARIABLE
 num_copies: 2 num_qc: 1
 num_obs: 4 max_num_obs: 9
truth
observations
Quality Control
 first: 2 last: 4
 OBS 1
 0.0
 1.5D+00
 0.0
 2 3 -1
obdef
loc1d
 0.0
kind
 -3
 3600 1
 4.0E+000
 OBS 2
 0.0
 5.0
 0.0
 -1 1 -1
obdef
loc1d
 0.5
kind
 7
 2*0
 9.0
 OBS 3
 0.0
 -888888.0
 0.0
 1 4 -1
obdef
loc1d
 0.0
kind
 -1
 3600 1
 1.0
 OBS 4
 0.0
 1.0
 9.0
 3 2*-1
obdef
loc1d
 0.0
kind
 -1
 3600 1
 1.0
)";

}  // namespace

TEST_CASE("An obs_seq file gives its times, sites, values and errors") {
  const Sandbox box;
  box.write("obs", sequence);
  const Reply reply = box.must_run(reading("seconds_per_time_unit = 450000"));
  CHECK(box.field("free", "observation_time") == Vector{0, 0.2});
  CHECK(box.field("free", "observation_value") == Vector{5, 1.5});
  CHECK(box.field("free", "observation_error_std") == Vector{3, 2});
  const Vector departures = box.field("free", "forecast_departure");
  CHECK(departures[0] == 5 - 3);
  CHECK(departures[1] == 1.5 - box.field("free", "forecast_mean")[2 * 3 + 2]);
  CHECK_THAT(reply.err, says("1 observation skipped, having no value (the first at line 35)") &&
                            says("1 observation skipped, having a quality value above"));
  CHECK_THAT(box.refusal(reading("")), says("'seconds_per_time_unit' is needed"));
}

TEST_CASE("A damaged obs_seq file is refused with its line") {
  const auto [from, to, message] = GENERATE(table<std::string, std::string, std::string>({
      {"num_obs: 4", "num_obs: 5", "ends after 4 observations, but its header promises 5"},
      {" 2 3 -1", " 2 2 -1", "obs:11: the list goes on to OBS 2, which is absent or came before"},
      {"1.5D+00", "1.5Q", "obs:13: a value should be here, and not '1.5Q'"},
      {"4.0E+000", "-4.0", "obs:11: the error is -4, but must be above 0"},
      {" -3\n", " -4\n", "obs:11: the index is 3, but those of the state run from 0 to 2"},
      {"7 RAW_STATE_VARIABLE", "7 RAW_STATE_1D_INTEGRAL", "the type RAW_STATE_1D_INTEGRAL"},
  }));
  std::string damaged = sequence;
  damaged.replace(damaged.find(from), from.size(), to);
  const Sandbox box;
  box.write("obs", damaged);
  CHECK_THAT(box.refusal(reading("seconds_per_time_unit = 450000")), says(message));
}

TEST_CASE("Observations in a table are sorted into their cycles, long or wide") {
  const auto [text, keys] = GENERATE(table<std::string, std::string>({
      {"time,index,value,error_std\n0.30000000000000004,2,9,2\n0,0,7,1\n0.05,2,8,2\n", ""},
      {"Value,Variable,Time\n7,x,0\n8,z,0.05\n9,z,0.3\n-99,y,0.3\n",
       "error_std = { x = 1, z = 2 }\nfill_value = -99"},
      {"year,x,z\n0,7,\n0.052,NA,8\n0.3,NaN,9\n",
       "error_std = [1, 2]\ncolumns.time = 'year'\ntime_tolerance = 0.003"},
  }));
  const Sandbox box;
  box.write("obs", text);
  box.must_run(reading(keys));
  CHECK(gap(box.field("free", "observation_time"), Vector{0, 0.05, 0.3}) < 1e-15);
  CHECK(box.field("free", "observation_value") == Vector{7, 8, 9});
  CHECK(box.field("free", "observation_error_std") == Vector{1, 2, 2});
  CHECK(box.field("free", "cycle") == Vector{0, 1, 2, 3});
  CHECK(box.field("free", "departure_forecast")[0] == 6);
  CHECK(std::isnan(box.field("free", "departure_forecast")[2]));
  CHECK(std::isnan(box.score("free")));
}

TEST_CASE("No observation is dropped, doubled or moved in silence") {
  const Sandbox box;
  box.write("obs",
            "time,index,value,error_std,site\n0,0,1,1,a\n0,0,2,1,a\n0.4,0,1,1,a\n-1,0,1,1,a\n0,1,"
            "nan,1,a\n");
  CHECK_THAT(box.must_run(reading("")).err,
             says("being after the last analysis, at 0.3 (the first at line 4)") &&
                 says("being before the start") && says("having no value (the first at line 6)") &&
                 says("columns not used: 'site'") &&
                 says("the site and time of an earlier one, the first at line 3"));
  const auto [text, message] = GENERATE(table<std::string, std::string>({
      {"time,index,value,error_std\n0.015,0,1,1\n",
       "obs:2: the time 0.015 falls between the model's steps"},
      {"time,index,value,error_std\n0,0,1,0\n", "obs:2: the error is 0, but must be above 0"},
      {"time,index,value,error_std\n0,0,1,1\n0,-1,1,1\n", "obs:3: the index is -1"},
      {"time,index,value,error_std\n0,0.5,1,1\n", "obs:2: the index is 0.5"},
      {"time,index,value,error_std\n0,0,-inf,1\n", "obs:2: 'value' is infinite"},
      {"time,index,value,error_std\n,0,1,1\n0,NA,1,1\n0,0,1,\n",
       "having no error (the first at line 4); 1 observation skipped, having no place (the first "
       "at line 3); 1 observation skipped, having no time (the first at line 2)"},
      {"date,time,index,value,error_std\n20240102,0600,0,1,1\n",
       "both a 'date' and a 'time' that is no time of day"},
      {"date,hour,index,value,error_std\n20240102,6,0,1,1\n", "a column of hours is not read"},
      {"time,index,value,error_std\n9,0,1,1\n", "no observation can be used"},
      {"tiem,index,value,error_std\n0.1,0,1,1\n", "there is no column 'time', but there is 'tiem'"},
      {"time,index,value\n0,0,1\n", "there is no column 'error_std'"},
      {"time,value,error_std\n0,1,1\n", "obs:2: the state has 3 values, so an 'index'"},
      {"0,0,1,1\n", "a header is needed"},
  }));
  box.write("obs", text);
  CHECK_THAT(box.refusal(reading("")), says(message));
}

TEST_CASE("An experiment must say whether a file's values are transformed already") {
  const Sandbox box;
  box.write("obs", "time,z\n0,100\n");
  const std::string keys = "error_std = 1\ntransform = 'log10'\n";
  CHECK_THAT(box.refusal(reading(keys)), says("needs transform_file = true"));
  box.must_run(reading(keys + "transform_file = true"));
  CHECK(box.field("free", "observation_value") == Vector{2});
  box.must_run(reading(keys + "transform_file = false"));
  CHECK(box.field("free", "observation_value") == Vector{100});
  box.write("obs", "time,z\n0,0\n");
  CHECK_THAT(box.refusal(reading(keys + "transform_file = true")),
             says("obs:2: the value 0 cannot be transformed"));
}

TEST_CASE("An ensemble's columns go by their names, and a wrong shape is explained") {
  const Sandbox box;
  const std::string experiment =
      "[model]\nplugin = 'lorenz63'\n[time]\ncycles = 0\n[prior]\nfile = "
      "'e.csv'\n[[method]]\nplugin = 'letkf'\nmembers = 2";
  box.write("e.csv", "member,z,X,y\n1,3,1,2\n2,6,4,5\n3,0,0,0\n");
  box.must_run(experiment);
  CHECK(box.field("letkf", "final_ensemble") == Vector{1, 2, 3, 4, 5, 6});
  CHECK_THAT(box.refusal(experiment, {"--set", "method.letkf.members=4"}),
             says("e.csv has only 3"));
  box.write("e.csv", "1,4\n2,5\n3,6\n");
  CHECK_THAT(box.refusal(experiment), says("it looks transposed"));
  box.write("e.csv", "time,x,y,z\n0,1,2,3\n1,4,5,6\n");
  CHECK_THAT(box.refusal(experiment), says("e.csv:3: a prior is at one time"));
  box.write("e.csv", "1,2,3\n1,2,3\n");
  CHECK_THAT(box.refusal(experiment), says("the prior has no spread"));
  box.write("e.csv", "z,y,w\n1,2,3\n4,5,6\n");
  CHECK_THAT(box.refusal(experiment), says("the header names 2 of the model's values"));
}

}  // namespace dalab::test
