#include <fmt/format.h>
#include <unistd.h>

#include "report/assets.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

constexpr const char* hostile = "=1+1</script><img src=x onerror=alert(1)>";

std::string experiment() {
  return fmt::format("title = '{}'\n", hostile) + lorenz96_twin(60) +
         fmt::format(R"([[method]]
plugin = "letkf"
localization.radius = 10
[[method]]
label = '{}'
plugin = "3dvar"
[[diagnostic]]
plugin = "fso"
lead = 0.1
[[diagnostic]]
plugin = "adjoint_sensitivity"
lead = 0.2
[sweep]
"method.letkf.members" = [8, 12]
"method.letkf.inflation" = [1.05, 1.1]
)",
                     hostile);
}

std::size_t count_of(const std::string& text, const std::string& part) {
  std::size_t count = 0;
  for (std::size_t at = 0; (at = text.find(part, at)) != std::string::npos; ++at) ++count;
  return count;
}

}  // namespace

TEST_CASE("The report opens in a browser, with every figure, no script error and no request") {
  if (host::plotting_library().empty()) return skip("this build has no plotly.js");
  if (shell("command -v chromium").status != 0) return skip("there is no chromium");
  const Sandbox box;
  box.must_run(experiment());
  // The page's own policy forbids every request, and the browser would log a refusal as an error.
  const Reply browser = shell(fmt::format(
      "timeout 120 chromium --headless {} --disable-gpu --disable-quic --no-first-run "
      "--disable-background-networking "
      "--disable-component-update --disable-sync --host-resolver-rules='MAP * ~NOTFOUND' "
      "--user-data-dir='{}' "
      "--enable-logging=stderr --virtual-time-budget=20000 --dump-dom 'file://{}' > '{}'",
      geteuid() == 0 ? "--no-sandbox" : "", box / "profile", box / "out/report.html",
      box / "dom.html"));
  INFO(browser.out);
  CHECK(browser.status == 0);
  CHECK(count_of(browser.out, ":CONSOLE") == 0);
  const std::string page = file_text(box / "dom.html");
  const std::size_t figures = count_of(file_text(box / "out/report.html"), "<figure></figure>");
  CHECK(figures >= 15);
  CHECK(count_of(page, fmt::format("data-drawn=\"{}\"", figures)) == 1);
  CHECK(count_of(page, "default-src 'none'") == 1);
  CHECK(count_of(page, "<h1>=1+1&lt;/script&gt;&lt;img") == 1);
}

TEST_CASE("Labels stay text in CSV, and the report is made again and joined") {
  const Sandbox box;
  box.must_run(experiment());
  CHECK(csv_records(box / "out/scores.csv").back().at("label") == std::string("'") + hostile);
  const std::string first = file_text(box / "out/report.html");
  CHECK(count_of(first, hostile) == 0);
  std::filesystem::remove(box / "out/report.html");
  CHECK(dalab({"report", box / "out"}).status == 0);
  CHECK((file_text(box / "out/report.html") == first));

  const Sandbox other;
  other.must_run(lorenz96_twin(60) + "[[method]]\nlabel = 'newcomer'\nplugin = 'free'");
  const Arguments join{"report", box / "out", other / "out", "--out", box / "both.html"};
  CHECK(dalab(join).status == 0);
  CHECK(count_of(file_text(box / "both.html"), "<td>newcomer</td>") == 1);
  CHECK(dalab(join).status == 2);
  CHECK_THAT(dalab({"report", box / ""}).err, says("no folder of finished results"));
}

TEST_CASE("A build without the plotting library gives the tables, and says why") {
  const Sandbox box;
  box.must_run(lorenz96_twin() + "[[method]]\nplugin = 'free'");
  REQUIRE(shell(build_path("bin/dalab_without_plotly") + " report " + box / "out").status == 0);
  const std::string page = file_text(box / "out/report.html");
  CHECK_THAT(page, says("built without plotly.js"));
  CHECK_THAT(page, says("<td>free</td>"));
  CHECK_THAT(page, !says("<script"));
}

}  // namespace dalab::test
