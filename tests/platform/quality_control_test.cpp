#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

constexpr const char* filter =
    "[[method]]\nplugin = 'letkf'\nmembers = 10\ninflation = 1.1\nlocalization.radius = 8\n";

}  // namespace

TEST_CASE("One method can scale a group, leave it out or keep it passive, beside the others") {
  const Sandbox box;
  const std::string extra =
      "[[observations]]\nname = 'extra'\nstride = 4\nerror_std = 0.1\ntrue_error_std = 0.1\n";
  box.must_run(lorenz96_twin() + extra + filter + filter +
               "label = 'off'\nobservations.extra = 'off'\n" + filter +
               "label = 'passive'\nobservations.extra = 'passive'\n" + filter +
               "label = 'scaled'\nobservations.extra.error_scale = 2\n[[diagnostic]]\nplugin = "
               "'innovations'");
  const Vector without = box.field("off", "analysis_mean");
  const Vector scaled = box.field("scaled", "analysis_mean");
  CHECK(box.field("passive", "analysis_mean") == without);
  CHECK(box.score("letkf") < box.score("off"));
  CHECK(sum(box.field("passive", "observation_usage")) == 500);
  const std::size_t last = 49 * 40 + 36;
  CHECK_THAT(box.field("passive", "forecast_departure").back(),
             WithinAbs(box.field("passive", "observation_value").back() -
                           box.field("passive", "forecast_mean")[last],
                       1e-12));
  CHECK_THAT(box.score("passive", "departure_passive"),
             within(1e-10, std::hypot(std::sqrt(box.metric("variance.extra", "passive")),
                                      box.metric("bias.extra", "passive"))));

  box.must_run(lorenz96_twin() + filter);
  CHECK(box.field("letkf", "analysis_mean") == without);
  box.must_run(lorenz96_twin() + extra + filter, {"--set", "observations.extra.error_std=0.2"});
  CHECK(box.field("letkf", "analysis_mean") == scaled);
  CHECK_THAT(box.refusal(lorenz96_twin() + filter + "observations.al = 'off'"),
             says("did you mean 'all'?"));
}

TEST_CASE("The gross-error check is off by default, and counts and lists what it rejects") {
  const Sandbox box;
  box.write("y.csv", "time,index,value,error_std\n0.05,3,1,1\n0.05,4,500,1\n0.1,5,1,1\n");
  const std::string experiment =
      lorenz96_twin(2) + filter + "[[observations]]\nname = 'file'\nfile = 'y.csv'\n";
  box.must_run(experiment);
  CHECK(box.score("letkf", "rejected") == 0);
  CHECK(box.score("letkf") > 5);
  CHECK_THAT(box.must_run(experiment + "gross_check.threshold = 20").err,
             says("rejected 1 observations"));
  const Vector screened = box.field("letkf", "analysis_mean");
  const auto listed = csv_records(box / "out/diagnostics/letkf.0.rejected.csv");
  REQUIRE(listed.size() == 1);
  CHECK(listed[0].at("value") == "500");
  box.write("y.csv", "time,index,value,error_std\n0.05,3,1,1\n0.1,5,1,1\n");
  box.must_run(experiment);
  CHECK(box.field("letkf", "analysis_mean") == screened);
}

TEST_CASE("Correlated errors are honoured exactly, or refused") {
  const Sandbox box;
  box.write("m.csv", "1.0,0\n0,1\n");
  box.write("c.csv", "1.0,0.5\n0.5,1\n");
  box.write("y.csv", "index,value\n0,15\n1,0\n");
  const std::string experiment =
      "[model]\nplugin = 'linear'\nmatrix = 'm.csv'\n[time]\ncycles = 0\n[prior]\nmean = 0\n"
      "[[observations]]\nfile = 'y.csv'\nerror_std = 1\nerror_correlation.matrix = 'c.csv'\n";
  box.must_run(experiment + "[[method]]\nplugin = '3dvar'");
  CHECK(gap(box.field("3dvar", "analysis_mean"), Vector{8, -2}) < 1e-9);  // (I + R)^-1 y
  CHECK_THAT(box.refusal(experiment + filter), says("cannot honour the correlated errors"));
  box.write("c.csv", "1.0,1.5\n1.5,1\n");
  CHECK_THAT(box.refusal(experiment + "[[method]]\nplugin = '3dvar'"),
             says("is not positive definite"));
}

TEST_CASE("Tuning closes four fifths of the gap between the wrong errors and the right ones",
          "[slow]") {
  const Sandbox box;
  const std::string adviser = GENERATE("efsr", "desroziers");
  const Reply reply = box.run_file(source_path("experiments/examples/tune.toml"),
                                   {"--set", "tune.diagnostic=" + adviser});
  INFO(reply.out << reply.err);
  CHECK((box.score("wrong-r") - box.score("wrong-r-tuned")) /
            (box.score("wrong-r") - box.score("right-r")) >
        0.8);
  CHECK_THAT(reply.out,
             says("the gain is significant") && says("name = \"accurate\"\nerror_std = 0."));
}

}  // namespace dalab::test
