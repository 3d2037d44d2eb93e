#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

/// One analysis of four independent-looking values on a ring, from a file of six members.
std::string single(const Sandbox& box, const std::string& observations, const std::string& method,
                   double scale = 1) {
  std::string members;
  for (int member = 0; member < 6; ++member) {
    for (int i = 0; i < 4; ++i)
      members += fmt::format(
          "{:.17e}{}", (i == 3 ? scale : 1) * (2 + std::sin(1.0 + member * (i + 1) * 1.1 + i)),
          i < 3 ? "," : "\n");
  }
  box.write("e.csv", members);
  box.write("obs.csv", observations);
  return "[model]\nplugin = 'lorenz96'\nsize = 4\n[time]\ncycles = 0\n[prior]\nfile = "
         "'e.csv'\n[[observations]]\nfile = 'obs.csv'\n[[method]]\nlabel = 'm'\n" +
         method + "\n";
}

constexpr const char* letkf = "plugin = 'letkf'\nmembers = 6\n";

}  // namespace

TEST_CASE("A missing, an empty and a headed but empty file are each named") {
  const Sandbox box;
  const std::string experiment = single(box, "", letkf);
  CHECK_THAT(box.refusal(experiment), says("obs.csv: the file is empty"));
  box.write("obs.csv", "index,value,error_std\n");
  CHECK_THAT(box.refusal(experiment), says("obs.csv: there is no row of numbers"));
  CHECK_THAT(box.refusal(replaced(experiment, "obs.csv", "gone.csv")),
             says("gone.csv' does not exist"));
}

TEST_CASE("An undeclared fill value, or a value in another unit, is pointed out") {
  const std::string method = GENERATE(as<std::string>(), letkf, "plugin = '3dvar'");
  const Sandbox box;
  const auto warnings = [&](const std::string& value) {
    return box.must_run(single(box, "index,value,error_std\n0,2,1\n1," + value + ",1\n", method))
        .err;
  };
  CHECK_THAT(warnings("-999"),
             says("obs.csv:3: -999 is over 20 standard deviations from the forecast of m"));
  CHECK_THAT(warnings("275.15"), says("obs.csv:3: 275.15 is over"));
  CHECK(warnings("12").find("standard deviations") == std::string::npos);
}

TEST_CASE("Two equal observations weigh as one with half the variance") {
  const Sandbox box;
  box.must_run(single(box, "index,value,error_std\n1,3,1\n1,3,1\n", letkf));
  const Vector twice = box.field("m", "final_ensemble");
  box.must_run(single(box, fmt::format("index,value,error_std\n1,3,{}\n", std::sqrt(0.5)), letkf));
  CHECK(gap(twice, box.field("m", "final_ensemble")) < 1e-12);
}

TEST_CASE(
    "A radius beyond the domain is the global filter, and one below the step changes one point") {
  const Sandbox box;
  const std::string observations = "index,value,error_std\n1,3,0.5\n";
  box.must_run(single(box, observations, letkf));
  const Vector global = box.field("m", "analysis_mean");
  const Vector prior = box.field("m", "forecast_mean");
  box.must_run(single(box, observations, letkf + std::string("localization.radius = 1e9")));
  CHECK(gap(box.field("m", "analysis_mean"), global) < 1e-12);
  const std::string narrow = letkf + std::string("inflation = 1\nlocalization.radius = 0.1");
  box.must_run(single(box, observations, narrow));
  CHECK(gap(box.field("m", "analysis_mean"), Vector{prior[0], global[1], prior[2], prior[3]}) <
        1e-12);
  CHECK_THAT(box.must_run(single(box, "location,value,error_std\n1.5,3,0.5\n", narrow)).err,
             says("some observations change nothing"));
  CHECK(box.field("m", "analysis_mean") == prior);
}

TEST_CASE("A very accurate observation is met, and a variable's scale changes nothing else") {
  const std::string method = GENERATE("plugin = 'letkf'\nmembers = 6",
                                      "plugin = 'letkf'\nmembers = 6\nlocalization.radius = 3",
                                      "plugin = 'eakf'\nmembers = 6", "plugin = '3dvar'");
  const auto analysis = [&](double error, double scale) {
    const Sandbox box;
    box.must_run(single(
        box,
        fmt::format("index,value,error_std\n0,3,{}\n3,{},{}\n", error, 1.5 * scale, 0.5 * scale),
        method, scale));
    Vector mean = box.field("m", "analysis_mean");
    mean[3] /= scale;
    return mean;
  };
  INFO(method);
  const Vector accurate = analysis(1e-8, 1);
  CHECK_THAT(accurate[0], WithinAbs(3, 1e-7));
  CHECK(gap(accurate, analysis(1e-4, 1)) < 1e-6);
  for (const double scale : {1e-12, 1e12}) CHECK(gap(analysis(1, scale), analysis(1, 1)) < 1e-9);
}

TEST_CASE("Bounds hold when they are asked for, and the clipping is counted") {
  const std::string method =
      GENERATE("plugin = 'letkf'\nmembers = 20\ninflation = 1.1", "plugin = 'enkf'\nmembers = 60",
               "plugin = 'enks'\nmembers = 30", "plugin = '3dvar'", "plugin = '4dvar'\nwindow = 2");
  const Sandbox box;
  const std::string experiment =
      lorenz96_twin(10) + "[divergence]\nrmse = 100\n[[method]]\nlabel = 'm'\n" + method;
  box.must_run(experiment);
  CHECK(std::ranges::min(box.field("m", "analysis_mean")) < -2);
  CHECK(std::isnan(box.score("m", "clipped")));
  box.must_run(experiment + "\nbounds = { low = { x = -2 }, high = 8 }");
  const auto [least, most] = std::ranges::minmax(
      box.field("m", method.find("var") == method.npos ? "final_ensemble" : "analysis_mean"));
  CHECK(least == -2);
  CHECK(most == 8);
  CHECK(box.score("m", "clipped") > 0.01);
  CHECK_THAT(
      box.field("m", "analysis_departure").back(),
      WithinAbs(box.field("m", "observation_value").back() - box.field("m", "analysis_mean").back(),
                1e-12));
  CHECK_THAT(box.refusal(experiment + "\nbounds = {}"), says("needs 'low' or 'high'"));
  CHECK_THAT(box.refusal(experiment + "\nbounds = { low = 1, high = 0 }"),
             says("leave 'x' no room"));
}

TEST_CASE("Inflation that widens what a global filter cannot see is warned of") {
  const Sandbox box;
  box.write("m.csv", "1.0,0.0\n0.0,1.0\n");
  const std::string experiment =
      "[model]\nplugin = 'linear'\nmatrix = 'm.csv'\n[time]\ninterval = 1\ncycles = "
      "100\n[truth]\n[[observations]]\nindices = [0]\nerror_std = 1\n[[method]]\nplugin = "
      "'letkf'\nmembers = 10\n";
  CHECK_THAT(box.must_run(experiment + "inflation = 1.2").err, says("the analyses keep widening"));
  CHECK_THAT(box.must_run(experiment + "inflation = 1.2\nlocalization.radius = 0.5").err,
             !says("widening"));
}

TEST_CASE("The results explain each observation's increment, for a filter and for 3D-Var") {
  const Sandbox box;
  box.must_run(replaced(single(box, "index,value,error_std\n1,3,2\n2,99,1\n3,NA,1\n",
                               GENERATE("plugin = 'letkf'\nmembers = 6",
                                        "plugin = '3dvar'\nobserved_variance = true")),
                        "[[method]]", "gross_check.threshold = 5\n[[method]]"));
  const double departure = box.field("m", "forecast_departure")[0];
  const double variance = box.field("m", "forecast_observed_variance")[0];
  const double error = box.field("m", "observation_error_std")[0];
  CHECK_THAT(box.field("m", "analysis_mean")[1] - box.field("m", "forecast_mean")[1],
             WithinAbs(departure * variance / (variance + error * error), 1e-9));
  CHECK(box.field("m", "observation_usage") == Vector{0, 2});
  CHECK(csv_records(box / "out/skipped.csv") == std::vector<Record>{{{"group", "group1"},
                                                                     {"line", "4"},
                                                                     {"reason", "having no value"},
                                                                     {"file", "obs.csv"}}});
}

TEST_CASE("A model that reports a nonsensical size is refused") {
  const std::string size = GENERATE("0", "-1", "2000000000");
  const Sandbox box;
  CHECK_THAT(
      box.refusal(fmt::format(
          "[model]\nplugin = '{}'\nsize = {}\n[time]\ncycles = 0\n[[method]]\nplugin = 'free'",
          build_path("test_plugins/sized.so"), size)),
      says("reports " + size + " values, but a state has from 1 to 1e9"));
}

TEST_CASE("What is past a limit, or the memory, is refused at once") {
  std::string values = "[0";
  for (int i = 1; i < 400; ++i) values += fmt::format(", {}", i);
  const std::string filter = lorenz96_twin() + "[[method]]\nplugin = 'letkf'\nmembers = 40\n";
  const auto [experiment, message] = GENERATE_COPY(table<std::string, std::string>({
      {replaced(filter, "[time]", "size = 1e9\n[time]"),
       "'size' needs about 200.0 GB of memory, and there are 2.0"},
      {replaced(replaced(filter, "[time]", "size = 1e5\n[time]"), "= 40", "= 5000"),
       "'members' needs about 8.1 GB of memory"},
      {replaced(filter, "[time]", "size = 2e9\n[time]"), "but must be at most 1000000000"},
      {replaced(filter, "= 40", "= 2e6"), "but must be at most 1000000"},
      {filter + "[sweep]\nseed = " + values + "]\n'model.forcing' = " + values + "]",
       "a sweep may have at most 100,000 points"},
      {"repeats = 100000\n" + filter + "[sweep]\n'method.letkf.stream' = " + values + "]",
       "may have at most 1,000,000"},
      {"a = " + std::string(100000, '['), "nest"},
      {"title = 'huge'", "at most 64 MiB"},
      {filter + "[[observations]]\nfile = 'huge.csv'", "reading it needs about 8.6 GB"},
  }));
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
  return skip("a sanitizer needs more address space than the cap gives");
#endif
  const Sandbox box;
  const std::string file = box.write("test.toml", experiment);
  std::filesystem::resize_file(
      experiment == "title = 'huge'" ? file : box.write("huge.csv", "time"), 1U << 30U);
  const Reply reply = shell(fmt::format(
      "ulimit -v 2000000 && ulimit -t 10 && {}run '{}' --out '{}'", program(), file, box / "out"));
  CHECK(reply.status == 2);
  CHECK_THAT(reply.out, says(message));
}

TEST_CASE(
    "Paths with spaces and accents, UTF-16, and an integer for a float give the same results") {
  const Sandbox plain;
  const std::string experiment =
      single(plain, "index,value,error_std\n1,3.5,0.5\n", letkf + std::string("inflation = 2.0"));
  plain.must_run(experiment);
  const Sandbox box;
  box.write("mes données/é a.csv", "Mesures\r\nValue;ERROR_STD;Index\r\n3,5;5,0D-1;1\r\n");
  box.write("mes données/e.csv", file_text(plain / "e.csv"));
  box.write("plain.toml", replaced(replaced(experiment, "obs.csv", "é a.csv"), "2.0", "2"));
  REQUIRE(shell(fmt::format("cd '{}' && sed 's/$/\\r/' plain.toml | iconv -f UTF-8 -t UTF-16 > "
                            "'mes données/essai 1.toml'",
                            box / ""))
              .status == 0);
  REQUIRE(dalab({"run", box / "mes données/essai 1.toml", "--out", box / "résultats 1"}).status ==
          0);
  CHECK(netcdf_values(box / "résultats 1/runs/m.0.nc", "final_ensemble") ==
        plain.field("m", "final_ensemble"));
}

}  // namespace dalab::test
