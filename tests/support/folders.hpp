#pragma once

#include <filesystem>

namespace scatterloc::testing {

std::filesystem::path source_folder();
std::filesystem::path build_folder();

/// Third-party data kept beside the checkout. A test that needs it skips when it is absent.
std::filesystem::path shared_folder();

/// A new empty folder, removed with its contents at the end of the scope.
class ScratchFolder {
 public:
  ScratchFolder();
  ~ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

}  // namespace scatterloc::testing
