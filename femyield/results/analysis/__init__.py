"""What a finished run says about tolerances, rejections and peaks."""
