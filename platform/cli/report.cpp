#include "cli/commands.hpp"
#include "report/page.hpp"

namespace dalab::host {

ExitStatus report_command(const std::vector<std::string>& folders, const RunRequest& request,
                          Console& console) {
  namespace fs = std::filesystem;
  std::vector<StoredResults> results;
  for (const std::string& folder : folders) results.push_back(read_stored(folder));
  // A folder's own page is made again. Any other file may be the user's.
  const bool is_own = request.out.empty() && folders.size() == 1;
  const fs::path path = is_own ? fs::path(folders[0]) / "report.html"
                               : fs::path(request.out.empty() ? "report.html" : request.out);
  if (!is_own && !request.overwrite && exists(path)) {
    throw InputError(path.string() +
                     " exists; replace it with --overwrite, or choose another --out");
  }
  write_whole(path, report_page(results));
  console.note("The report is " + path.string());
  return done;
}

}  // namespace dalab::host
