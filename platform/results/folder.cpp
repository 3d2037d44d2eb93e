#include "results/folder.hpp"

#include <fcntl.h>
#include <fmt/chrono.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <boost/crc.hpp>
#include <fstream>

#include "config/node.hpp"
#include "dalab/errors.hpp"
#include "dalab/kit/text.hpp"

namespace dalab::host {
namespace {

namespace fs = std::filesystem;

constexpr const char* manifest_name = "manifest.toml";

[[noreturn]] void cannot_write(const fs::path& path, const std::error_code& error) {
  throw WriteError(fmt::format("{}: cannot be written: {}", path.string(), error.message()));
}

std::error_code last_error() { return {errno, std::generic_category()}; }

fs::path draft_of(fs::path path) { return path += ".part"; }

void make_folders(const fs::path& path) {
  std::error_code error;
  fs::create_directories(path, error);
  if (error) cannot_write(path, error);
}

void write_draft(const fs::path& path, std::string_view content) {
  std::ofstream file(draft_of(path), std::ios::binary);
  file << content;
  file.close();
  if (file) return;
  const std::error_code error = last_error();
  unlink(draft_of(path).c_str());
  cannot_write(path, error);
}

void put_in_place(const fs::path& path) {
  std::error_code error;
  fs::rename(draft_of(path), path, error);
  if (error) cannot_write(path, error);
}

std::set<std::string> read_manifest(const fs::path& path) {
  const Node manifest = parse_toml(read_text(path, [](std::string_view) {}), path);
  const Node* version = manifest.find("format_version");
  if (version == nullptr || manifest.find("dalab_version") == nullptr) {
    throw InputError(path.string() + ": this file is not dalab's; choose another --out");
  }
  if (version->integer > format_version) {
    throw InputError(path.string() +
                     ": these results are from a newer dalab; choose another --out");
  }
  std::set<std::string> files;
  for (const Node* file : manifest.blocks("files")) {
    const fs::path name = fs::path(file->text).lexically_normal();
    if (name.empty() || name.is_absolute() || *name.begin() == "..") {
      throw InputError(
          fmt::format("{}: '{}' is not in the folder", file->place.text(), file->text));
    }
    files.insert(file->text);
  }
  return files;
}

}  // namespace

void write_whole(const fs::path& path, std::string_view content) {
  write_draft(path, content);
  put_in_place(path);
}

fs::path ResultFolder::make_new(const std::string& name) {
  const std::time_t now = std::time(nullptr);
  std::tm local{};
  localtime_r(&now, &local);
  const std::string stem = fmt::format("results/{}-{:%Y%m%d-%H%M%S}", name, local);
  make_folders("results");
  fs::path path = stem;
  std::error_code error;
  for (int number = 2; !fs::create_directory(path, error); ++number) {
    if (error) cannot_write(path, error);
    path = fmt::format("{}-{}", stem, number);
  }
  return path;
}

ResultFolder::ResultFolder(fs::path path, bool overwrite, const std::vector<std::string>& planned)
    : path_(std::move(path)) {
  make_folders(path_);
  lock_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (lock_ < 0) cannot_write(path_, last_error());
  try {
    // Some network file systems have no locks, and that is no reason to refuse them.
    if (flock(lock_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
      throw WriteError(path_.string() + ": another dalab is writing to this folder");
    }
    take(overwrite, planned);
  } catch (...) {
    close(lock_);
    throw;
  }
}

ResultFolder::~ResultFolder() { close(lock_); }

void ResultFolder::take(bool overwrite, const std::vector<std::string>& planned) {
  std::set<std::string> old;
  if (fs::exists(path_ / manifest_name)) {
    old = read_manifest(path_ / manifest_name);
    if (!overwrite) {
      throw InputError(path_.string() +
                       ": there are results here already; replace them with "
                       "--overwrite, or choose another --out");
    }
  }
  for (const std::string& name : planned) {
    if (old.contains(name) || !fs::exists(fs::symlink_status(path_ / name))) continue;
    throw InputError(
        fmt::format("{}: this file is not dalab's, and would be replaced; move it, or "
                    "choose another --out",
                    (path_ / name).string()));
  }
  // If the manifest can be written, the folder can, and only then is anything removed.
  files_ = old;
  write_manifest();
  for (const std::string& name : old) {
    unlink((path_ / name).c_str());
    unlink(draft_of(path_ / name).c_str());
  }
  files_ = {planned.begin(), planned.end()};
  write_manifest();
}

void ResultFolder::write_manifest() const {
  std::string text = fmt::format("format_version = {}\ndalab_version = \"{}\"\nfiles = [\n",
                                 format_version, DALAB_VERSION);
  for (const std::string& name : files_) text += "  " + Node::of_text(name).value_text() + ",\n";
  write_whole(path_ / manifest_name, text + "]\n");
}

fs::path ResultFolder::draft(const std::string& name) {
  const std::scoped_lock lock(mutex_);
  const fs::path path = path_ / name;
  if (!files_.contains(name)) {
    if (fs::exists(path)) throw WriteError(path.string() + ": this file is not dalab's to replace");
    files_.insert(name);
    write_manifest();
  }
  make_folders(path.parent_path());
  return draft_of(path);
}

void ResultFolder::commit(const std::string& name) const { put_in_place(path_ / name); }

void ResultFolder::write(const std::string& name, std::string_view content) {
  draft(name);
  write_whole(path_ / name, content);
}

std::string checksum(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::string buffer(1U << 16U, '\0');
  boost::crc_32_type crc;
  while (file.read(buffer.data(), static_cast<std::streamsize>(buffer.size())).gcount() > 0) {
    crc.process_bytes(buffer.data(), static_cast<std::size_t>(file.gcount()));
  }
  return fmt::format("{:08x}", crc.checksum());
}

}  // namespace dalab::host
